"""What is read from the data, on grids (batch, *coupled axes).

The adaptive default has four steps, with a package each: `measure` the noise, `minimise` TGV, `propose` other
estimates, and `judge` how to mix them. `mtgv._problem.pipeline` joins them.
"""

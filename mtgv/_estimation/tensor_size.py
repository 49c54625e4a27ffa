from ..manifolds import restore_size as restore_size

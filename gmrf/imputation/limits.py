def require_memory(x):
    pass

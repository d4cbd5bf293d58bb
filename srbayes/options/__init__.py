"""Every option of the package, declared once. It imports no heavy library."""

"""What a grid calls its elements, and how a name, an id or an index leads to one."""

from .reader import read_logbooks as read_logbooks

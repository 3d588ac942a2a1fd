"""Flash dumps: their file formats, and the logbook that a recorder left in one."""

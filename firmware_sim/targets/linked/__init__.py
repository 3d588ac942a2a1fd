"""The core as it is linked into a user's own Cortex-M image, called by its symbols."""

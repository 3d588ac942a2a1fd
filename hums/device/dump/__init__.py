"""What a flash dump says of a returned unit."""

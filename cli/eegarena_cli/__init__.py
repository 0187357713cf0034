"""The eegarena command. The commands are public; these Python names are not."""

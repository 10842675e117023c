"""A log that is read and kept in parts, each of whole visits."""

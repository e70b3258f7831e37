"""From the linopy block of a study to its template of sparse arrays."""

"""Steps that suit any task."""

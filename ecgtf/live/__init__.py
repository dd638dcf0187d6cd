"""Everything that streams: sources, online labelling and views."""

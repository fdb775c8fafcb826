"""Laws that every scenario must obey, and a search for scenarios that break them. See docs/laws.md."""

"""Tables as people save them: cells from text and from workbooks, and columns by meaning."""

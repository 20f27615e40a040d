"""The open data of Brazil's Ministry of Health: the files that a run needs, and the regions that go with them."""

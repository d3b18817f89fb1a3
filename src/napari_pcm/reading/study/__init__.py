"""Many tables as one study: its images, each cell once, and what other tables say of them."""

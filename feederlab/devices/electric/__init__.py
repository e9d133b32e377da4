"""The devices that only draw or feed in electricity."""

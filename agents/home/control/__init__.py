"""The homes' controllers."""

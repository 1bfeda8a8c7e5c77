"""What an orbit job may say."""

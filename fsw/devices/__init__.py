"""Between bytes and samples: each device's datasheet, codec and driver."""

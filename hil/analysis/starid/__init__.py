"""Lost-in-space identification of recorded centroids."""

"""What a finished segmentation is used for: typing new people, and tracking it over waves."""

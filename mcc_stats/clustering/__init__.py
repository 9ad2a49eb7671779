"""The labelled clustering: fitting, profiles, prediction and export."""

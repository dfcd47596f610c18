"""Everything that knows Qt. napari imports these modules only when a widget is opened."""

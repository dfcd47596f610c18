name: napari-enhance
display_name: napari-enhance

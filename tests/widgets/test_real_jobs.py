"""The main jobs, done with the mouse on real micrographs."""

import numpy as np
import tifffile
from skimage.measure import points_in_poly


def test_gamma_on_a_12_bit_image(viewer, open_widget, user, apply, real_images):
    data = tifffile.imread(real_images / "xy_12bit__saturated_plant.tif")
    viewer.add_image(data)
    widget = open_widget("gamma")
    user.type(widget.gamma.field, "0.45")
    result = apply(widget)
    assert result.data.dtype == np.uint16
    np.testing.assert_array_equal(result.data, np.floor(4095 * (data / 4095) ** 0.45 + 0.5))


def test_and_with_a_polygon_drawn_with_the_mouse(
    viewer, open_widget, user, apply, draw_polygon, real_images
):
    data = tifffile.imread(real_images / "xy_12bit__saturated_plant.tif")
    viewer.add_image(data, scale=(0.5, 0.5), translate=(30, -20))
    widget = open_widget("logic_and")
    viewer.reset_view()
    user.click(widget.other.draw)
    assert "double-click" in widget._status.message.text()
    corners = (
        np.array([(0.2, 0.2), (0.15, 0.8), (0.5, 0.6), (0.85, 0.75), (0.7, 0.15)]) * data.shape
    )
    draw_polygon(corners * 0.5 + (30, -20))
    shapes = widget.other.value
    (drawn,) = shapes.data
    drawn = (np.array([shapes.data_to_world(corner) for corner in drawn]) - (30, -20)) / 0.5
    np.testing.assert_allclose(drawn, corners, atol=6)
    inside = points_in_poly(np.indices(data.shape).reshape(2, -1).T, drawn).reshape(data.shape)
    np.testing.assert_array_equal(apply(widget).data, np.where(inside, data, 0))


def test_the_average_of_a_time_series(viewer, open_widget, apply, real_images):
    data = tifffile.imread(real_images / "xyt_calibrated_16bit__golgi_bfa_sum_projection.tif")
    viewer.add_image(data)
    result = apply(open_widget("average"))
    np.testing.assert_allclose(result.data, data.sum(0, np.float64) / len(data), rtol=2e-7)

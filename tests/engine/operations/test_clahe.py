import dask.array as da
import numpy as np
import pytest

import napari_enhance as ne


def tile_curve(values, lo, hi, limit, bins):
    """A tile's CDF, as a function of one level."""
    if limit is None:
        return lambda r: np.mean(values <= r)
    knots = lo + np.arange(bins) * (hi - lo) / (bins - 1)
    counts = np.diff([np.sum(values <= knot) for knot in knots], prepend=0)
    kept = np.minimum(counts, limit * len(values) / bins)
    cdf = np.cumsum(kept + (len(values) - kept.sum()) / bins) / len(values)
    return lambda r: np.interp(r, knots, cdf)


def tile_weights(length, side, interpolate):
    """Each tile's slice, and its weight at every pixel."""
    parts = [slice(i, min(i + side, length)) for i in range(0, length, side)]
    centres = [(part.start + part.stop - 1) / 2 for part in parts]
    pixels = np.arange(length)
    for part, tent in zip(parts, np.eye(len(parts)), strict=True):
        yield part, np.interp(pixels, centres, tent) if interpolate else tent[pixels // side]


def slow_clahe(image, sides, lo, hi, limit=3, interpolate=True, inside=True):
    bins = 256 if image.dtype.kind == "f" else min(256, hi - lo + 1)
    inside = inside & np.isfinite(image)
    total, weight = np.zeros(image.shape), np.zeros(image.shape)
    for rows, down in tile_weights(image.shape[0], sides[0], interpolate):
        for columns, right in tile_weights(image.shape[1], sides[1], interpolate):
            values = image[rows, columns][inside[rows, columns]]
            if len(values):
                curve = tile_curve(values, lo, hi, limit, bins)
                for y, x in np.argwhere(np.outer(down, right) * inside):
                    total[y, x] += down[y] * right[x] * curve(image[y, x])
                    weight[y, x] += down[y] * right[x]
    return np.where(inside, lo + (hi - lo) * total / np.where(inside, weight, 1), image)


def speckle(rng, shape, dtype, lo, hi):
    return (lo + (hi - lo) * rng.beta(2, 9, shape)).astype(dtype)


RANGES = [("u1", 0, 255), ("u1", 0, 15), ("u2", 0, 4095), ("u2", 0, 65535), ("i2", -900, 700)]
RANGES += [("i4", 5, 10**6), ("f4", 0, 1), ("f8", -3.5, 20)]


@pytest.mark.parametrize(("dtype", "lo", "hi"), RANGES)
@pytest.mark.parametrize("limit", [3, None])
@pytest.mark.parametrize(("sides", "interpolate"), [((11, 11), True), ((8, 40), False)])
def test_matches_the_plain_formula(rng, dtype, lo, hi, limit, sides, interpolate):
    # 23 × 29 leaves a last tile of one row, which is enhanced like the rest.
    image = speckle(rng, (23, 29), dtype, lo, hi)
    options = {"tile_size": sides, "clip_limit": limit, "interpolate": interpolate}
    result = ne.clahe(image, value_range=(lo, hi), **options)
    assert result.dtype == image.dtype
    expected = slow_clahe(image, sides, lo, hi, limit, interpolate)
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-6 if "f" in dtype else 0.500001)


@pytest.mark.parametrize("limit", [3, None])
def test_nan_and_pixels_outside_the_roi_are_left_out(rng, limit):
    image = rng.random((30, 30))
    image[:10, :10] = image[15, 15] = np.nan
    roi = np.add.outer(np.arange(30), np.arange(30)) < 38
    result = ne.clahe(image, tile_size=10, clip_limit=limit, roi=roi)
    np.testing.assert_allclose(result, slow_clahe(image, (10, 10), 0, 1, limit, inside=roi))


def test_infinities_go_to_the_ends_of_the_range():
    image = np.array([[np.inf, -np.inf, 0.25, 0.5]])
    assert ne.clahe(image, tile_size=2, clip_limit=None).tolist() == [[1, 0, 0.5, 1]]


@pytest.mark.parametrize(("dtype", "lo", "hi"), [*RANGES, ("u8", 0, 2**64 - 1)])
def test_without_limit_or_blending_each_block_is_equalised(rng, dtype, lo, hi):
    image = speckle(rng, (100, 130), dtype, lo, hi)
    options = {"value_range": (lo, hi)}
    result = ne.clahe(image, tile_size=70, clip_limit=None, interpolate=False, **options)
    for block in (np.s_[:70, :70], np.s_[70:, :70], np.s_[70:, 70:]):
        np.testing.assert_array_equal(result[block], ne.equalize(image[block], **options))


def test_the_strength_is_the_same_at_any_depth(rng):
    image = speckle(rng, (64, 64), "u1", 0, 255)
    deep = ne.clahe(image.astype(np.uint16) * 257, tile_size=16)
    assert np.abs(deep / 257 - ne.clahe(image, tile_size=16)).max() <= 0.502


def test_twelve_bits_keep_their_range_and_their_levels():
    ramp = np.arange(4096, dtype=np.uint16).reshape(64, 64)
    result = ne.clahe(ramp, tile_size=64, bit_depth=12)
    assert result.max() == 4095
    assert len(np.unique(result)) > 4000


@pytest.mark.parametrize("level", [np.uint8(0), np.uint16(777), np.float32(0.3), np.float64(55)])
def test_a_constant_stays_constant(level):
    assert np.ptp(ne.clahe(np.full((23, 29), level), tile_size=11)) == 0


@pytest.mark.parametrize("limit", [2, None])
@pytest.mark.parametrize("side", [3, 50, 150])
def test_chunks_and_planes_give_the_same_bits(rng, limit, side):
    stack = speckle(rng, (2, 130, 310), "u2", 0, 4095)
    options = {"tile_size": side, "clip_limit": limit, "bit_depth": 12, "dtype": "float64"}
    whole = ne.clahe(stack, **options)
    np.testing.assert_array_equal(ne.clahe(stack[1], **options), whole[1])
    lazy = ne.clahe(da.from_array(stack, chunks=(1, 47, 101)), **options)
    np.testing.assert_array_equal(lazy.compute(), whole)


def test_a_chunk_of_a_huge_plane_reads_only_its_neighbours():
    read = set()

    def chunk(block_id):
        read.add(block_id)
        return np.full((200, 200), 9, np.uint8)

    plane = da.map_blocks(chunk, chunks=((200,) * 30,) * 2, meta=np.empty((0, 0), np.uint8))
    ne.clahe(plane, tile_size=100).blocks[5, 0].compute()
    assert read == {(y, x) for y in (4, 5, 6) for x in (0, 1)}


def test_colour_keeps_its_hue_and_alpha(rng):
    image = rng.uniform(0.05, 0.4, (40, 40, 4))
    result = ne.clahe(image, tile_size=16, axes="YXS")
    old = image[..., :3].max(axis=-1)
    gain = slow_clahe(old, (16, 16), 0, 1) / old
    np.testing.assert_allclose(result[..., :3], image[..., :3] * gain[..., None])
    np.testing.assert_array_equal(result[..., 3], image[..., 3])


@pytest.mark.parametrize("bad", [{"tile_size": 0}, {"tile_size": 5000}, {"clip_limit": 0}])
def test_bad_values_are_named(bad):
    with pytest.raises(ne.EnhanceError, match=next(iter(bad))):
        ne.clahe(np.zeros((8, 8)), **{"tile_size": 4, **bad})


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize(("top", "cut", "side"), [(3000, 900, 250), (200, 120, 400)])
def test_large_tiles_are_counted_as_small_ones_are(rng, monkeypatch, limited, top, cut, side):
    image = rng.integers(100, top, (2, 500, 420), np.uint16)
    values = {"tile_size": side, "bit_depth": 12, "roi": image[0] > cut if limited else None}
    large = ne.clahe(image, **values)
    monkeypatch.setattr("napari_enhance._engine.kernels.tile_cdfs._LARGE_TILE", 1 << 30)
    np.testing.assert_array_equal(large, ne.clahe(image, **values))


@pytest.mark.parametrize("values", [{}, {"clip_limit": None}, {"interpolate": False}], ids=str)
@pytest.mark.parametrize(("dtype", "low"), [("uint8", 0), ("uint16", 900), ("int16", -60)])
@pytest.mark.parametrize("side", [(31, 40), (64, 25), (200, 200)], ids=str)
def test_cells_blend_to_the_same_bits_as_strips(rng, monkeypatch, values, dtype, low, side):
    image = rng.integers(low, low + 200, (2, 130, 141)).astype(dtype)
    values = {"tile_size": side, "value_range": (low, low + 255), "dtype": "float64", **values}
    module = "napari_enhance._engine.kernels.tile_blending"
    monkeypatch.setattr(f"{module}._LARGE_CELL", 1 << 30)
    in_strips = ne.clahe(image, **values)
    monkeypatch.setattr(f"{module}._LARGE_CELL", 1)
    monkeypatch.setattr(f"{module}.for_threads", lambda _: 500)
    np.testing.assert_array_equal(ne.clahe(image, **values), in_strips)


def test_large_tiles_of_many_levels(rng, monkeypatch):
    image = rng.integers(0, 30000, (400, 2000), np.uint16)
    found = ne.clahe(image, tile_size=400, dtype="float64")
    monkeypatch.setattr("napari_enhance._engine.kernels.tile_cdfs._LARGE_TILE", 1 << 30)
    np.testing.assert_array_equal(found, ne.clahe(image, tile_size=400, dtype="float64"))

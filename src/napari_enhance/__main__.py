"""`python -m napari_enhance` is the `napari-enhance` command."""

from napari_enhance._cli import main

if __name__ == "__main__":
    raise SystemExit(main())

"""Takes the engine and the data files along, and leaves the compiler out."""

from PyInstaller.utils.hooks import collect_data_files

from livederev.compiler import sources
from livederev.engine import choice

if not (built := choice.built_folder()):
    raise SystemExit(
        f"{sources.PACKAGE} has no built engine, which a frozen program needs. "
        "Install livederev from a wheel, or with `pip install .`, and not as editable."
    )
datas = collect_data_files("livederev", excludes=[choice.BUILT, "plugin/glue", "pyinstaller"])
datas += [(str(path), f"livederev/{choice.BUILT}") for path in built.iterdir()]
excludedimports = ["llvmlite", "numba"]

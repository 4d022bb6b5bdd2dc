"""`damp model`: build, import, check, show and print."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from damp_ros import _kernel
from damp_ros.commands.staged_output import add_overwrite, check_free
from damp_ros.exceptions import DampError, warnings_to, within
from damp_ros.io import parse
from damp_ros.model import lint
from damp_ros.model.category import FRAMES, build_category_model
from damp_ros.model.files.meshes import MESH_SUFFIXES, UPRIGHT, read_mesh
from damp_ros.model.files.read import UNITS, load_model, robot_model
from damp_ros.model.files.shape_library import read_library
from damp_ros.model.files.urdf_geometry import GEOMETRIES, read_urdf
from damp_ros.model.files.urdf_model import read_description
from damp_ros.model.files.write import save_model
from damp_ros.model.model import Model
from damp_ros.model.surfaces import mesh_surface


def add_to(commands: Any) -> None:
    parser = commands.add_parser("model", help="build, import, check, draw or print a model")
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    build = actions.add_parser(
        "build", help="make a category model from a library of labelled shapes"
    )
    build.add_argument(
        "shapes",
        nargs="+",
        type=Path,
        help=".npz, .npy, .mat, CSV, JSON or MeshLab .pp files, or folders",
    )
    build.add_argument(
        "--confidence", type=float, default=0.5, help="share of instances inside each ellipsoid"
    )
    build.add_argument(
        "--frame",
        choices=FRAMES,
        default="library",
        help="keep, centre or align the shapes' frames",
    )
    build.add_argument("--max-modes", type=int, default=_kernel.MAX_MODES)
    build.set_defaults(run=_build)

    convert = actions.add_parser("import", help="make a model from a mesh, a cloud or a URDF")
    convert.add_argument(
        "source", type=Path, help=f"a URDF or xacro, a model file, or {', '.join(MESH_SUFFIXES)}"
    )
    convert.add_argument(
        "--articulated", action="store_true", help="keep a robot's joints, and do not freeze them"
    )
    convert.add_argument(
        "--package", action="append", default=[], metavar="NAME=FOLDER", help="for package://"
    )
    convert.add_argument(
        "--arg", action="append", default=[], metavar="NAME=VALUE", help="a xacro argument"
    )
    convert.add_argument(
        "--geometry",
        choices=GEOMETRIES,
        default="collision",
        help="visual shapes fit a scan better",
    )
    convert.add_argument("--up", choices=UPRIGHT, default="", help="the meshes' axis to turn to z")
    convert.add_argument(
        "--skip-missing", action="store_true", help="leave out meshes that cannot be found or read"
    )
    convert.set_defaults(run=_import)

    for maker in (build, convert):
        maker.add_argument("-o", "--out", type=Path, required=True, help="model file to write")
        maker.add_argument("--units", choices=UNITS, help="of the input (default m)")
        maker.add_argument("--name", help="the object's name (default: from the file)")
        add_overwrite(maker)

    check = actions.add_parser("check", help="summarise a model and warn of what looks wrong")
    check.add_argument("model")
    check.set_defaults(run=_check)

    show = actions.add_parser("show", help="draw a model to an image")
    show.add_argument("model")
    show.add_argument("-o", "--out", type=Path, help="PNG, SVG or PDF file (default: MODEL.png)")
    add_overwrite(show)
    show.set_defaults(run=_show)

    sheet = actions.add_parser("print", help="write its board or tags as a PDF at true size")
    sheet.add_argument("model")
    sheet.add_argument("-o", "--out", type=Path, help="PDF file (default: MODEL.pdf)")
    sheet.add_argument("--paper", choices=("a4", "letter", "a3"), default="a4", type=str.lower)
    add_overwrite(sheet)
    sheet.set_defaults(run=_print)

    for poser in (convert, show):
        poser.add_argument(
            "--joint",
            action="append",
            default=[],
            metavar="NAME=POSITION",
            help="radians or metres",
        )


def assignments(words: list[str]) -> dict[str, str]:
    if odd := [word for word in words if "=" not in word]:
        raise DampError(f"'{odd[0]}' must have the form NAME=VALUE")
    return dict(word.replace(":=", "=", 1).split("=", 1) for word in words)


def _describe(model: Model) -> None:
    print(*lint.summary(model), *(f"warning: {line}" for line in lint.warnings(model)), sep="\n")


def _check(options: argparse.Namespace) -> None:
    with warnings_to(lambda text: print(f"warning: {text}")):
        _describe(load_model(options.model))


def _save(model: Model, options: argparse.Namespace) -> None:
    beside = (f"{options.out.stem}.{end}" for end in ("surface*.npz", "joints.urdf"))
    for path in (options.out, *(path for name in beside for path in options.out.parent.glob(name))):
        check_free(path, options.overwrite)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    save_model(model, options.out)
    _describe(model)
    print(f"Wrote {options.out}.")


def _build(options: argparse.Namespace) -> None:
    library = read_library(options.shapes, UNITS.get(options.units))
    model = build_category_model(
        library.shapes,
        options.confidence,
        frame=options.frame,
        max_modes=options.max_modes,
        ids=library.ids,
        names=library.names,
        edges=library.edges,
        name=options.name or options.out.stem,
    )
    print(
        f"shapes: {len(library.shapes)}, missing keypoints: "
        f"{np.isnan(library.shapes).any(axis=2).sum()}"
    )
    for row in np.flatnonzero(np.isfinite(library.shapes[..., 0]).sum(0) == 1):
        if len(library.shapes) > 1:
            print(
                "warning: only one shape has the keypoint "
                f"{library.names[row] or library.ids[row]!r}"
            )
    _save(model, options)


def _positions(options: argparse.Namespace) -> dict[str, float]:
    return {name: parse.number(text, name) for name, text in assignments(options.joint).items()}


def _import(options: argparse.Namespace) -> None:
    suffix = options.source.suffix.lower()
    if options.articulated and options.joint:
        raise DampError("--joint freezes a joint; leave out either it or --articulated")
    if suffix in (".urdf", ".xacro", ".xml"):
        if options.units not in (None, "m"):
            raise DampError("a URDF is always in metres; leave out --units")
        packages, arguments = assignments(options.package), assignments(options.arg)
        how = packages, options.skip_missing, options.geometry, arguments, options.up
        if options.articulated:
            with within(options.source):
                model: Model = robot_model(read_description(options.source, None, *how))
        else:
            model = read_urdf(options.source, _positions(options), *how)
    elif suffix in (".yaml", ".yml"):
        model = load_model(options.source)
        model = model.posed(_positions(options)) if options.joint else model
    elif options.articulated:
        raise DampError("only a URDF or xacro has joints; leave out --articulated")
    else:
        mesh = read_mesh(options.source, UNITS[options.units or "m"], options.up)
        model = Model(surfaces=[mesh_surface(mesh, np.eye(4))], name=options.source.stem)
    model.name = options.name or model.name
    _save(model, options)


def _show(options: argparse.Namespace) -> None:
    from damp_ros.model.drawing import draw_model

    model, out = load_model(options.model), options.out or Path(Path(options.model).stem + ".png")
    check_free(out, options.overwrite)
    draw_model(model.posed(_positions(options)), out)
    print(f"Wrote {out}.")


def _print(options: argparse.Namespace) -> None:
    from damp_ros.fiducials.printing import print_model

    model, out = load_model(options.model), options.out or Path(Path(options.model).stem + ".pdf")
    check_free(out, options.overwrite)
    pages = print_model(model, out, options.paper)
    width, height = (round(1e3 * side) for side in pages[0])
    print(f"Wrote {out}: {len(pages)} page{'s' * (len(pages) > 1)} of {width} x {height} mm.")
    print("Print it at 100%, and check the ruler.")

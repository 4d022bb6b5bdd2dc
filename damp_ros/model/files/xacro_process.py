"""The program that expands one xacro file. It reads its job, and answers, in JSON."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress


class UnknownPackage(BaseException):
    """Passes through xacro's own handlers, so that the caller can look for the package."""


def expand(path: str, text: str, arguments: dict[str, str], packages: dict[str, str]) -> str:
    import xacro
    from xacro import substitution_args

    def find(package: str) -> str:
        if package not in packages:
            raise UnknownPackage(package)
        return packages[package]

    substitution_args._eval_find = find  # xacro has no other way to find what is not installed
    xacro.init_stacks(path)
    document = xacro.parse(text)
    xacro.process_doc(document, mappings=arguments)
    return str(document.toxml())


def main() -> None:
    sys.path[:], *job, seconds, memory = json.load(sys.stdin)
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds + 1, seconds + 1))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        with redirect_stderr(said := io.StringIO()), redirect_stdout(said):
            answer = {"urdf": expand(*job), "remarks": said.getvalue()}
    except UnknownPackage as error:
        answer = {"package": str(error)}
    except Exception as error:  # xacro evaluates Python, which may raise anything
        if any(isinstance(each, MemoryError) for each in (error, getattr(error, "exc", None))):
            raise
        answer = {"error": str(error)}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()

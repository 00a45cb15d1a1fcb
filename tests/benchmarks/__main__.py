import os
import platform
import sys

from joulebeam.deploy.environment import ONE_THREAD, versions


def main():
    os.environ.update(ONE_THREAD)
    from benchmarks import (
        core,
        jobs,
        joint,
        memory,
        peers,
        scale,
        speed,
        switching_off,
        tables,
        targets,
        traffic,
        transport,
    )

    groups = {
        "targets": targets,
        "core": core,
        "speed": speed,
        "traffic": traffic,
        "joint": joint,
        "transport": transport,
        "peers": peers,
        "scale": scale,
        "memory": memory,
        "jobs": jobs,
        "switching_off": switching_off,
        "tables": tables,
    }
    wanted = sys.argv[1:]
    print(f"{os.cpu_count()} cores, {platform.machine()}, {versions()}\n")
    print("| Work | Measured |\n|---|---|")
    for group, module in groups.items():
        for benchmark in module.BENCHMARKS:
            if not wanted or group in wanted or benchmark.__name__ in wanted:
                for work, measured in benchmark():
                    print(f"| {work} | {measured} |", flush=True)


if __name__ == "__main__":
    main()

#!/usr/bin/env bash
# Installs the committed tree outside the checkout, each way in a new venv, and runs a small swarm from there.
#   benchmarks/install.sh [wheel] [git] [jazzy] [humble] [oldest]
# `oldest` needs python3.10, and also runs the other commands. Its torch brings gigabytes of CUDA.
set -euo pipefail
checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
[ $# -gt 0 ] || set -- wheel git jazzy humble

for way in "$@"; do
    if [ "$way" = oldest ]; then python3.10 -m venv "$way"; else python3 -m venv "$way"; fi
    pip=("$way/bin/pip" --quiet --disable-pip-version-check)
    case $way in
    wheel)
        git clone --quiet "$checkout" source
        "${pip[@]}" wheel --no-deps --wheel-dir dist ./source
        rm -rf source
        echo "The wheel has $(du -k dist/*.whl | cut -f1) kB."
        package="$(echo dist/*.whl)[ros]"
        ;;
    # Older pips refuse a named requirement whose URL has no host.
    git) package="dcbf_ros[ros] @ git+file://localhost$checkout" ;;
    jazzy) package="dcbf_ros[ros-jazzy] @ git+file://localhost$checkout" ;;
    humble)
        # Ubuntu 22.04's transforms3d beside the numpy that pip installs there. ROS itself is still the wheels.
        "${pip[@]}" install "numpy==1.26.4" "transforms3d==0.3.1" "scipy<1.16"
        package="dcbf_ros[ros-jazzy] @ git+file://localhost$checkout"
        ;;
    oldest)
        grep -oE '"[a-z0-9-]+>=[0-9.]+"' "$checkout/setup.py" | tr -d '"' | sed 's/>=/==/' > bounds.txt
        # PyYAML 5.4.1, which Ubuntu 22.04 has, has no wheel for this Python and does not build with Cython 3.
        "${pip[@]}" install "cython<3" wheel
        "${pip[@]}" install --no-build-isolation "$(grep pyyaml bounds.txt)"
        "${pip[@]}" install --requirement bounds.txt
        package="dcbf_ros[ros-jazzy,bags,plots,peers,envs,train] @ git+file://localhost$checkout"
        ;;
    *) echo "unknown way '$way': use wheel, git, jazzy, humble or oldest" >&2 && exit 2 ;;
    esac
    SECONDS=0
    "${pip[@]}" install "$package"
    echo "$way: installed in $SECONDS s, $(du -sm "$way" | cut -f1) MB"
    "$way/bin/dcbf" swarm --robots 3 --json
    if [ "$way" = oldest ]; then
        "$way/bin/dcbf" swarm --robots 2 --profile turtlebot3_burger --map doorway --record bag --json
        "$way/bin/dcbf" inspect bag
        "$way/bin/dcbf" report bag -o bag.html
        "$way/bin/dcbf" calibrate bag --commands /robot_0/cmd_vel --profile turtlebot3_burger -o fitted.yaml
        "$way/bin/dcbf" eval --robots 4 6 --episodes 2 --steering orca ours --plot curves.png
        "$way/bin/dcbf" eval --episodes 2 --plot scores.png
        "$way/bin/dcbf" train --bag bag -o tuned --updates 1
        "$way/bin/python" -c "import pettingzoo.test as t, dcbf_ros.envs as e; t.parallel_api_test(e.parallel_env(), 20)"
    fi
done

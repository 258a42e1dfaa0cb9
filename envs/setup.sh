# Sourced by ./reproduce and ./check from the project's root: builds and activates .venv, and
# installs TeX where it can. Does nothing when both are already in place.
# WITH_CUDA=1 adds CUDA, and WITH_DEV=1 the linters and test tools.

TEX_PACKAGES="latexmk texlive-latex-recommended texlive-fonts-recommended lmodern"

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' \
            2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "hdflogit needs Python 3.11 to 3.13. Install one, or name it: PYTHON=/path/to/python $0" >&2
    return 1
}

# A venv cannot be moved, and a new compiler means that the native likelihood can be built.
venv_fingerprint() {
    {
        pwd -P
        command -v "${CXX:-c++}" >/dev/null && echo compiler
        cat envs/requirements.txt pyproject.toml CMakeLists.txt src/hdflogit/native/{,*/}*.{cpp,h}
    } | cksum
}

# uv is much faster, but only pip knows a site's own pip settings.
install_pins() {
    echo "Installing $1 into .venv" >&2
    { .venv/bin/python -m pip install --quiet "$(grep '^uv==' envs/requirements.txt)" &&
        .venv/bin/python -m uv pip install --quiet --compile-bytecode --python .venv/bin/python \
            -r "$1"; } ||
        .venv/bin/python -m pip install --quiet -r "$1"
}

add_extra() {
    local pins="envs/requirements-$1.txt"
    [ "$(cat ".venv/$1" 2>/dev/null)" != "$(cksum <"$pins")" ] || return 0
    install_pins "$pins"
    cksum <"$pins" >".venv/$1"
}

build_venv() {
    local python
    if [ "$(cat .venv/location 2>/dev/null)" != "$(pwd -P)" ] || ! .venv/bin/python -c '' 2>/dev/null; then
        python=$(find_python)
        "$python" -m venv --clear .venv
        pwd -P >.venv/location
    fi
    install_pins envs/requirements.txt
    echo "Building hdflogit" >&2
    PATH="$PWD/.venv/bin:$PATH" .venv/bin/python -m pip install --quiet --no-deps \
        --no-build-isolation --editable .
    venv_fingerprint >.venv/fingerprint
}

install_tex() {
    if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        echo "Installing TeX" >&2
        # shellcheck disable=SC2086
        apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends $TEX_PACKAGES >/dev/null && return
    fi
    local command="sudo apt-get install $TEX_PACKAGES"
    if [ "$(uname)" = Darwin ]; then
        command="brew install --cask mactex-no-gui"
    elif command -v dnf >/dev/null; then
        command="sudo dnf install latexmk texlive-collection-latexrecommended texlive-lm"
    fi
    echo "latexmk is not on the PATH, so everything but the PDF will be made. To get it, run:" >&2
    echo "    $command" >&2
}

[ "$(cat .venv/fingerprint 2>/dev/null)" = "$(venv_fingerprint)" ] || build_venv
[ -z "${WITH_CUDA:-}" ] || add_extra cuda
[ -z "${WITH_DEV:-}" ] || add_extra dev
# Where Python may not write bytecode itself, each job would compile the package again.
.venv/bin/python -m compileall -q src >/dev/null || true
command -v latexmk >/dev/null || install_tex
export VIRTUAL_ENV="$PWD/.venv" PATH="$PWD/.venv/bin:$PATH"

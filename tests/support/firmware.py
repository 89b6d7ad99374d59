"""Integer C, run under the sanitiser and linked for a small chip."""

import shutil
import subprocess

import numpy as np
import pytest

STRICT = "-pedantic -Wall -Wextra -Werror -Wconversion -Wshadow -Wmissing-declarations"
DRIVER = """
#include <stdint.h>
#include <stdio.h>
{declaration};
int main(void)
{{
    int32_t x[{features}], y[{targets}];
    while (fread(x, sizeof x, 1, stdin)) {{
        {call};
        fwrite(y, sizeof y, 1, stdout);
    }}
}}
"""


def tool(name):
    if not shutil.which(name):
        pytest.skip(f"needs {name}")
    return name


def run_on_host(source, name, codes, directory, targets=1):
    """Rows × targets. Any undefined behaviour fails."""
    declaration = f"int32_t {name}_predict(const int32_t *)"
    call = f"y[0] = {name}_predict(x)"
    if targets > 1:
        declaration, call = (
            f"void {name}_predict(const int32_t *, int32_t *)",
            f"{name}_predict(x, y)",
        )
    facts = {"features": codes.shape[1], "targets": targets}
    (directory / "main.c").write_text(DRIVER.format(declaration=declaration, call=call, **facts))
    (directory / "model.c").write_bytes(source)
    flags = "-std=c99 -O1 -fsanitize=undefined -fno-sanitize-recover=all -w"
    command = [tool("cc"), *flags.split(), "main.c", "model.c", "-o", "run"]
    subprocess.run(command, cwd=directory, check=True)
    output = subprocess.check_output([directory / "run"], input=codes.astype(np.int32).tobytes())
    return np.frombuffer(output, np.int32).reshape(-1, targets).astype(np.int64)


def flash_bytes(sources, name, directory, library="-lgcc"):
    """Code and constants on a Cortex-M0, with whatever they call."""
    files = [directory / f"{at}.c" for at in range(len(sources))]
    for file, source in zip(files, sources, strict=True):
        file.write_bytes(source)
    flags = f"-mcpu=cortex-m0 -mthumb -Os -w -ffreestanding -nostdlib -Wl,-e,{name}_predict"
    command = [tool("arm-none-eabi-gcc"), *flags.split(), *files, *library.split()]
    subprocess.run([*command, "-o", directory / "image"], check=True)
    sizes = subprocess.check_output(["arm-none-eabi-size", directory / "image"], text=True)
    return int(sizes.splitlines()[1].split()[3])

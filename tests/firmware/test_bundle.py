"""The exported bundle, built as a customer would build it."""

import re
import subprocess

import pytest

from firmware_sim.toolchain.compilers import cross_compiler, host_compiler, run
from hums.device.builder.build import build
from hums.device.builder.export import export
from hums.device.sources import CORE
from hums.device.tables import decimals
from hums.errors import HumsError

STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
LANGUAGES = {"C99": ["-x", "c", "-std=c99"], "C++": ["-x", "c++", "-std=c++11", "-fno-exceptions"]}


def output(*command, folder=None):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_bundle_compiles_alone_for_the_host_and_its_example_sees_the_wear(bundle, tmp_path, language):
    inputs = [*bundle.glob("hums_*.c"), bundle / "example/main.c"]
    run(
        [
            *host_compiler(),
            *STRICT,
            f"-I{bundle}",
            *LANGUAGES[language],
            *inputs,
            "-o",
            tmp_path / "run",
        ]
    )
    story = re.findall(r"(\d+) h  Tmf \d+ s  (\w+) +service due at (\d+) h", output(tmp_path / "run"))
    assert [status for _, status, _ in story] == ["learning", "healthy", "watch", "degraded"]
    assert 210 < int(story[-1][0]) < 270  # The wear begins at 210 h.
    assert int(story[-1][2]) < 300 < int(story[1][2])


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("compiler", ["zig", "gcc"])
def test_the_bundle_compiles_alone_for_a_cortex_m0(tool, bundle, tmp_path, compiler, language):
    if compiler == "gcc":
        tool("arm-none-eabi-gcc")
    command = [word for word in cross_compiler("cortex-m0", compiler) if word != "-std=c99"]
    inputs = [*bundle.glob("hums_*.c"), bundle / "example/main.c"]
    output(*command, *STRICT, f"-I{bundle}", *LANGUAGES[language], "-c", *inputs, folder=tmp_path)
    assert any(b"hums_journal_save" in path.read_bytes() for path in tmp_path.glob("*.o"))


def test_the_headers_can_be_included_from_two_files_in_two_languages(bundle, tmp_path):
    includes = "".join(f'#include "{name}.h"\n' for name in ("hums_tables", "hums_journal", "hums") * 2)
    (tmp_path / "one.c").write_text(includes + "const uint8_t *blob(void) { return hums_tables_blob; }\n")
    (tmp_path / "two.cpp").write_text(
        includes + 'extern "C" const uint8_t *blob(void);\n'
        "int main() { const hums_tables *tables; return blob() != hums_tables_blob || "
        "hums_tables_open(&tables, blob(), HUMS_TABLES_SIZE) != HUMS_OK; }\n"
    )
    inputs = [tmp_path / "one.c", tmp_path / "two.cpp", *bundle.glob("hums_*.c")]
    run([*host_compiler(), *STRICT, f"-I{bundle}", *inputs, "-o", tmp_path / "run"])
    output(tmp_path / "run")


@pytest.mark.parametrize(
    "change",
    [
        ("hums.h", r"(#define HUMS_TABLES_FORMAT) \d+", r"\1 99"),
        ("hums_tables.h", r"0x\w{8}UL", "0x12345678UL"),
    ],
    ids=["another core", "another export"],
)
def test_stale_tables_fail_to_compile(changed_bundle, tmp_path, change):
    with pytest.raises(HumsError, match="These tables are stale"):
        run([*host_compiler(), "-c", changed_bundle(*change) / "hums_tables.c", "-o", tmp_path / "tables.o"])


def test_two_sets_of_tables_link_into_one_image(camera_tables, examples, tmp_path):
    sets = {"cooler": camera_tables, "bearing": build(examples["aircon"])}
    for name, tables in sets.items():
        export(tables, tmp_path, name=name)
    checks = "".join(
        f"if (hums_tables_open(&tables, {name}_tables_blob, {name.upper()}_TABLES_SIZE)) return 1;"
        f'printf("%lX %d %d ", {name.upper()}_TABLES_CRC, {name.upper()}_TABLES_DECIMALS, '
        f"{name}_tables_blob[{name.upper()}_TABLES_SIZE - 1]);"
        for name in sets
    )
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "cooler_tables.h"\n#include "bearing_tables.h"\n'
        f"int main(void) {{ const hums_tables *tables; {checks} return 0; }}\n"
    )
    run([*host_compiler(), *STRICT, *tmp_path.glob("*.c"), "-o", tmp_path / "run"])
    assert sets["cooler"].crc != sets["bearing"].crc
    assert output(tmp_path / "run") == "".join(
        f"{tables.crc:X} {decimals(tables)} {tables.blob[-1]} " for tables in sets.values()
    )


@pytest.mark.parametrize("name", ["", "Cooler", "2nd", "a-b", "../a", "a" * 20, "a\n"])
def test_a_name_that_c_cannot_take_is_refused(cli, tmp_path, name):
    assert "C symbol" in cli("export", "camera", "-o", tmp_path / "out", "--name", name, status=2).stderr
    assert not (tmp_path / "out").exists()


def test_export_and_firmware_agree_on_the_crc(cli_json, tmp_path):
    exported = cli_json("export", "camera", "-o", tmp_path, "--name", "cooler")
    firmware = cli_json("firmware", tmp_path / "cooler_tables.bin", "-o", tmp_path / "bench")
    assert exported["crc"] == exported["crc_hex"] == firmware["crc_hex"]
    assert firmware["crc"] == firmware["crc_number"] == exported["crc_number"] == int(exported["crc"], 16)


def cmake(tool, source, build, *options):
    output(tool("cmake"), "-S", source, "-B", build, *options)
    output(tool("cmake"), "--build", build)


@pytest.mark.parametrize("name", ["hums", pytest.param("cooler", marks=pytest.mark.slow)])
def test_cmake_builds_a_bundle_and_its_example(tool, camera_tables, tmp_path, name):
    export(camera_tables, tmp_path / "bundle", name=name)
    cmake(tool, tmp_path / "bundle", tmp_path)
    assert "degraded" in output(tmp_path / "hums_example")


@pytest.mark.slow
def test_cmake_adds_the_core_without_tables_to_a_project(tool, tmp_path):
    (tmp_path / "main.c").write_text(
        '#include "hums_journal.h"\nint main(void) { hums_state s; '
        "hums_init(&s, HUMS_RAMP); return s.status; }\n"
    )
    (tmp_path / "CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.13)\nproject(app C)\nadd_subdirectory("{CORE}" hums)\n'
        "add_executable(app main.c)\ntarget_link_libraries(app PRIVATE hums::hums)\n"
    )
    cmake(tool, tmp_path, tmp_path / "build")
    output(tmp_path / "build/app")


@pytest.mark.slow
def test_the_zephyr_module_builds_against_stand_ins_for_zephyr_s_commands(tool, bundle, tmp_path):
    paths = dict(re.findall(r"^  (\w+): (\S+)$", (bundle / "zephyr/module.yml").read_text(), re.MULTILINE))
    (option,) = re.findall(r"^config (\w+)$", (bundle / paths["kconfig"]).read_text(), re.MULTILINE)
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.20)
        project(app C)
        add_library(zephyr_interface INTERFACE)
        function(zephyr_include_directories)
            target_include_directories(zephyr_interface INTERFACE ${{ARGN}})
        endfunction()
        macro(zephyr_library_named name)
            set(ZEPHYR_CURRENT_LIBRARY ${{name}})
            add_library(${{name}} STATIC)
        endmacro()
        function(zephyr_library_sources)
            target_sources(${{ZEPHYR_CURRENT_LIBRARY}} PRIVATE ${{ARGN}})
        endfunction()
        add_subdirectory("{bundle / paths["cmake"]}" hums)
        add_executable(app "{bundle}/example/main.c")
        target_link_libraries(app zephyr_interface hums)
    """)
    cmake(tool, tmp_path, tmp_path / "build", f"-DCONFIG_{option}=y")
    assert "degraded" in output(tmp_path / "build/app")

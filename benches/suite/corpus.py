"""The real kernels: where each comes from, and how it becomes an IR module for a target.

Sources are pinned, downloaded when first needed and compiled unmodified. A kernel's module is
what `clang -O2` or `rustc -O` gives, less every function that the kernel does not reach.
"""

import functools
import hashlib
import os
import tarfile
import tempfile
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

from .images import Numbers
from .targets import X86_64, Target
from .tools import BENCHES, WORK, ToolError, digest, llvm, llvm_version, output, refresh, run

KERNELS_FOLDER = BENCHES / "kernels"
ARM_GCC = "arm-none-eabi-gcc"
_unpacking = threading.Lock()

Group = Literal["linear kernels", "NTTs and hashes", "whole programs"]
GROUPS: tuple[Group, ...] = get_args(Group)


@dataclass(frozen=True)
class Package:
    """Pinned third-party source. One without a checksum is pinned by Debian or by Cargo.lock."""

    name: str
    version: str
    sha256: str = ""
    includes: tuple[str, ...] = ()
    wrapper: str = ""
    imports: tuple[str, ...] = ()
    """Symbols that the kernels use and their caller defines."""


@dataclass(frozen=True)
class Kernel:
    """A function to measure. Means are taken over each group."""

    name: str
    package: Package
    source: str = ""
    numbers: Numbers = "bits"
    group: Group = "linear kernels"

    def runs_on(self, target: Target) -> bool:
        """Rust kernels need a standard library, which only the host has."""
        return bool(self.package.wrapper) or target is X86_64

    def counts_on(self, target: Target) -> bool:
        """Soft-float code is all library calls, so it stays out of totals."""
        return target.hard_float or self.numbers != "floats"


FFTW = Package(
    "fftw-src",
    "0.8.0",
    "18808642e569d64b1f258c3cf0f42fe34dd3bfa656c0c519b58964dc1e911e22",
    ("fftw-3.3.8",),
    "fftw.c",
    ("fftwf_an_INT_guaranteed_to_be_zero",),
)
MOZJPEG = Package(
    "mozjpeg-sys",
    "2.2.3",
    "7f0dc668bf9bf888c88e2fb1ab16a406d2c380f1d082b20d51dd540ab2aa70c1",
    ("vendor",),
    "mozjpeg.c",
)
STB = Package("libstb-dev", "Debian 12", "", ("/usr/include/stb",), "stb.c")
PQCLEAN = Package(
    "pqcrypto-classicmceliece",
    "0.2.1",
    "f7d92dd2b9867f39fa2562eec7ff4da57c3ff410cd41a2ce8c5eae055199b0c9",
    ("pqclean/common",),
    "pqclean.c",
)
WEBP = Package(
    "libwebp-sys",
    "0.14.5",
    "e9f5fb44f18054c7f3ceaab5c75ee33077edc79a25de3420eb8d7efda7b3de0e",
    ("vendor",),
    "libwebp.c",
)
OPUS = Package(
    "audiopus_sys",
    "0.2.2",
    "62314a1546a2064e033665d658e88c620a62904be945f8147e6b16c3db9f8651",
    ("opus/celt", "opus/include"),
    "opus.c",
)
MINIMP3 = Package(
    "minimp3-sys",
    "0.6.0",
    "aa16a1fbac806d94e230e0a6b9b5a137d051897a188944cf07645da4b73a9fae",
    ("minimp3",),
    "minimp3.c",
)
BLAKE3 = Package(
    "blake3", "1.8.9", "68fe79e887dd9b3d00ffb29973ff39df3d99b81e6fefbde49636989bd56264d6", ("c",), "blake3.c"
)
AOM = Package(
    "libaom-sys",
    "0.18.1+libaom.3.15.3",
    "4fb571e6ba72de3f95bf11a86724aecb2e21a7aa396a205c84e65fb7ac1c842b",
    ("vendor",),
    "libaom.c",
    ("av1_cospi_arr_data", "av1_range_check_buf"),
)
PQCLEAN_SYSTEM = ("PQCLEAN_randombytes", "malloc", "calloc", "free", "exit")
MLKEM = Package(
    "pqcrypto-mlkem",
    "0.1.1",
    "eb14d207f3749e8a59a026c22ceaa72d70fff931cfbf4c8d9b08f3fc56dc6e60",
    ("pqclean/crypto_kem/ml-kem-768/clean", "pqclean/common"),
    "mlkem.c",
    PQCLEAN_SYSTEM,
)
MLDSA = Package(
    "pqcrypto-mldsa",
    "0.1.2",
    "f9f812cd126a2582599478a434fea75937b4b05d234c64a49e0cea129e130528",
    ("pqclean/crypto_sign/ml-dsa-65/clean", "pqclean/common"),
    "mldsa.c",
    PQCLEAN_SYSTEM,
)
SHA2 = replace(MLKEM, wrapper="hashes.c", imports=())
FALCON = Package(
    "pqcrypto-falcon", "0.4.1", "01a0e72acca23e8bc9886f26396adbc1a2c71fc0b841723415ee245cdc5b395c"
)
HQC = Package("pqcrypto-hqc", "0.2.2", "41b53d94e26b7e7e625a4bd379b7237987b986e7791e07bee4081d9478c20a0f")
RUSTFFT = Package("rustfft", "6.4.1")

KERNELS = (
    Kernel("n1_16", FFTW, "dft/scalar/codelets/n1_16.c", "floats"),
    Kernel("n1_32", FFTW, "dft/scalar/codelets/n1_32.c", "floats"),
    Kernel("r2cf_32", FFTW, "rdft/scalar/r2cf/r2cf_32.c", "floats"),
    Kernel("t1_16", FFTW, "dft/scalar/codelets/t1_16.c", "floats"),
    Kernel("jpeg_idct_islow", MOZJPEG, "jidctint.c", "coefficients"),
    Kernel("jpeg_idct_16x16", MOZJPEG, "jidctint.c", "coefficients"),
    Kernel("jpeg_fdct_islow", MOZJPEG, "jfdctint.c", "samples"),
    Kernel("stbi__idct_block", STB, "stb_image.h", "coefficients"),
    Kernel("mix_columns", PQCLEAN, "aes.c"),
    Kernel("br_aes_ct64_bitslice_Sbox", PQCLEAN, "aes.c"),
    Kernel("KeccakF1600_StatePermute", PQCLEAN, "fips202.c"),
    Kernel("aes128_encrypt", Package("aes", "0.8.4")),
    Kernel("butterfly13", RUSTFFT, numbers="floats"),
    Kernel("butterfly16", RUSTFFT, numbers="floats"),
    Kernel("butterfly32", RUSTFFT, numbers="floats"),
    Kernel("babybear_mds16", Package("p3-mds", "0.8.0"), numbers="residues"),
    Kernel("TransformOne_C", WEBP, "src/dsp/dec.c", "coefficients"),
    Kernel("FTransform_C", WEBP, "src/dsp/enc.c"),
    Kernel("kf_bfly5", OPUS, "kiss_fft.c", "floats"),
    Kernel("mp3d_DCT_II", MINIMP3, "minimp3.h", "floats"),
    Kernel("L3_imdct36", MINIMP3, "minimp3.h", "floats"),
    Kernel("blake3_compress_in_place_portable", BLAKE3, "blake3_portable.c"),
    Kernel("av1_fdct16", AOM, "av1/encoder/av1_fwd_txfm1d.c", "samples"),
    Kernel("av1_idct16", AOM, "av1/common/av1_inv_txfm1d.c", "samples"),
    Kernel("mlkem_ntt", MLKEM, numbers="coefficients", group="NTTs and hashes"),
    Kernel("mlkem_invntt", MLKEM, numbers="coefficients", group="NTTs and hashes"),
    Kernel("mldsa_ntt", MLDSA, numbers="samples", group="NTTs and hashes"),
    Kernel("mldsa_invntt", MLDSA, numbers="samples", group="NTTs and hashes"),
    Kernel("crypto_hashblocks_sha256", SHA2, "sha2.c", group="NTTs and hashes"),
    Kernel("crypto_hashblocks_sha512", SHA2, "sha2.c", group="NTTs and hashes"),
)
WHOLE_PROGRAMS = (
    Kernel("mlkem_exchange", MLKEM, group="whole programs"),
    Kernel("mldsa_signature", MLDSA, group="whole programs"),
)
"""These are optimised as one module, as under LTO. They run too long for most sections."""
CORPUS = {kernel.name: kernel for kernel in (*KERNELS, *WHOLE_PROGRAMS)}
PUBLISHED_NESTS = {
    "falcon_ntt": (FALCON, "crypto_sign/falcon-512/clean/vrfy.c", "mq_NTT(a, 9)"),
    "falcon_invntt": (FALCON, "crypto_sign/falcon-512/clean/vrfy.c", "mq_iNTT(a, 9)"),
    "hqc_hadamard": (HQC, "crypto_kem/hqc-128/clean/reed_muller.c", "hadamard(a, b)"),
    "mceliece_transpose": (PQCLEAN, "crypto_kem/mceliece348864/clean/transpose.c", "transpose_64x64(a, b)"),
}
"""The package, the file and the call for kernels/nests/published.c. They count in no mean of the corpus."""


def unpack(package: Package) -> Path:
    """The folder of a crate's source, which cargo downloads if it has not yet."""
    with _unpacking:
        return _unpack(package)


def _unpack(package: Package) -> Path:
    name = f"{package.name}-{package.version}"
    folder = WORK / "sources" / name
    if folder.exists() or not package.sha256:
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        run(["cargo", "info", "--registry=crates-io", f"{package.name}@{package.version}"])
        home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
        archives = [
            archive
            for archive in home.glob(f"registry/cache/*/{name}.crate")
            if hashlib.sha256(archive.read_bytes()).hexdigest() == package.sha256
        ]
        if not archives:
            raise ToolError(f"cargo has no archive of {name} with the pinned checksum")
        with tarfile.open(archives[0]) as archive:
            archive.extractall(scratch)
        (Path(scratch) / name).rename(folder)
    return folder


def keep_only(roots: str, module: bytes, then: str = "globaldce") -> bytes:
    """The module, as text, less everything that some symbols, separated by commas, do not reach."""
    passes = [f"-passes=internalize,{then}", f"-internalize-public-api-list={roots}"]
    return run([llvm("opt"), "-S", *passes], feed=module).stdout


def include_flags(package: Package) -> list[str]:
    """The flags with which a compiler finds the package's source."""
    folders = [KERNELS_FOLDER / "include", *(unpack(package) / i for i in package.includes)]
    return [f"-I{folder}" for folder in folders]


def source_flags(kernel: Kernel) -> list[str | Path]:
    """What any compiler needs in order to compile the kernel's wrapper."""
    package = kernel.package
    defines = [f'-DSOURCE="{kernel.source}"', f"-DFUNCTION={kernel.name}", f"-DCALL_{kernel.name}"]
    return ["-DNDEBUG", "-w", *defines, *include_flags(package), KERNELS_FOLDER / package.wrapper]


def _key(kernel: Kernel, *command: str | Path) -> str:
    return digest(llvm_version(), kernel, *command, *sorted(KERNELS_FOLDER.glob("include/**/*.h")))


def compile_wrapper(kernel: Kernel, target: Target, root: str, destination: Path) -> Path:
    """Compile the kernel's wrapper to IR and keep what `root` reaches."""
    is_caller = root == "call"
    flags = [*target.flags, target.level, "-isystem", target.headers, *source_flags(kernel)]
    then = "globaldce"
    if is_caller:
        flags.append("-DCALLER")
    elif kernel.group == "whole programs":
        flags.append("-flto")
        then = "lto<O2>"

    def build() -> None:
        module = run([llvm("clang"), *flags, "-c", "-emit-llvm", "-o", "-"])
        destination.write_bytes(keep_only(",".join([root, *kernel.package.imports]), module.stdout, then))

    return refresh(destination, _key(kernel, *flags), build)


def gcc_flags(target: Target) -> list[str]:
    """The flags of arm-none-eabi-gcc for a Cortex-M target. Its enums are as large as clang's."""
    return [*(flag for flag in target.flags if flag.startswith("-m")), "-mthumb", "-fno-short-enums"]


def gcc_object(kernel: Kernel, target: Target, level: str) -> Path:
    """The kernel as arm-none-eabi-gcc compiles it, less every function that it does not reach."""
    product = WORK / "gcc" / target.name / f"{kernel.name}{level}.o"
    flags = [*gcc_flags(target), level, "-ffunction-sections", "-fdata-sections", *source_flags(kernel)]
    if kernel.group == "whole programs":
        flags += ["-fwhole-program", f"-I{KERNELS_FOLDER / 'newlib'}"]

    def build() -> None:
        whole = product.with_suffix(".whole")
        run([ARM_GCC, *flags, "-c", "-o", whole])
        run(
            ["arm-none-eabi-ld", "--relocatable", "--gc-sections", "--undefined=kernel", whole, "-o", product]
        )

    return refresh(product, _key(kernel, output([ARM_GCC, "--version"]), *flags), build)


@functools.cache
def rust_module() -> Path:
    """The IR of the Rust kernels' crate and of the cipher that it does not inline."""
    crate, folder = KERNELS_FOLDER / "rust", WORK / "rust"
    linked = folder / "kernels.bc"
    flags = 'build.rustflags=["--emit=llvm-bc", "--cfg=aes_force_soft"]'

    def build() -> None:
        triple = "x86_64-unknown-linux-gnu"
        where = ["--target", triple, "--target-dir", str(folder), "--config", flags]
        run(["cargo", "build", "--release", "--locked", *where], cwd=crate)
        products = folder / triple / "release" / "deps"
        parts = [
            max(products.glob(f"{name}-*.bc"), key=lambda path: path.stat().st_mtime)
            for name in ("kernels", "aes")
        ]
        run([llvm("llvm-link"), *parts, "-o", linked])

    sources = (crate / "src" / "lib.rs", crate / "Cargo.toml", crate / "Cargo.lock")
    return refresh(linked, digest(output(["rustc", "-V"]), flags, *sources), build)


def kernel_module(kernel: Kernel, target: Target) -> Path:
    """The kernel's own module: the input of both compilers."""
    destination = WORK / "ir" / target.name / f"{kernel.name}.ll"
    if kernel.package.wrapper:
        return compile_wrapper(kernel, target, "kernel", destination)
    crate = rust_module()
    return refresh(
        destination,
        digest(crate),
        lambda: destination.write_bytes(keep_only(kernel.name, crate.read_bytes())),
    )


def caller_module(kernel: Kernel, target: Target) -> Path:
    """A module whose function `call` runs the kernel on a memory image."""
    destination = WORK / "callers" / target.name / f"{kernel.name}.ll"
    if kernel.package.wrapper:
        return compile_wrapper(kernel, target, "call", destination)
    crate = rust_module()

    def build() -> None:
        name = f"call_{kernel.name}"
        delete = [str(llvm("llvm-extract")), "--delete", f"--func={kernel.name}"]
        module = run(delete, feed=keep_only(f"{name},{kernel.name}", crate.read_bytes())).stdout
        destination.write_bytes(keep_only(name, module).replace(f"@{name}(".encode(), b"@call("))

    return refresh(destination, digest(crate), build)

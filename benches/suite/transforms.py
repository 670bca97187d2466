"""The sections on single transformations: loop nests whose layers merge, and the algebra on words."""

from collections.abc import Sequence
from statistics import geometric_mean

from .measure import Pair, compare
from .selection import Selection
from .tables import Results, table
from .targets import BY_NAME, X86_64_V3, Target
from .workloads import SIZED, find

CORTEX_M4 = BY_NAME["cortex-m4"]
COLUMNS = {
    "Cortex-M4 cycles": CORTEX_M4,
    "RV32 instructions": BY_NAME["rv32"],
    "AArch64 instructions": BY_NAME["aarch64"],
    "x86-64-v3 time": X86_64_V3,
}
NTTS = {
    "mlkem_ntt": "ML-KEM NTT",
    "mlkem_invntt": "ML-KEM inverse NTT",
    "mldsa_ntt": "ML-DSA NTT",
    "mldsa_invntt": "ML-DSA inverse NTT",
}
NESTS = {
    "fft_q15": "Q15 FFT, factors from memory",
    "fft_records": "complex FFT on records",
    "haar": "Haar wavelet",
    "hadamard_2d": "Hadamard, rows and columns",
    "lifting_53": "5/3 wavelet",
    "moebius": "Möbius",
    "ntt_pointers": "31-bit NTT, moving pointers",
    "pease": "constant geometry, two arrays",
    "transpose_bits": "32 \N{MULTIPLICATION SIGN} 32 bit transposition",
    "walsh": "Walsh",
    "falcon_ntt": "Falcon NTT",
    "falcon_invntt": "Falcon inverse NTT",
    "hqc_hadamard": "HQC Hadamard",
    "mceliece_transpose": "Classic McEliece transposition",
}
PROGRAMS = {"mlkem_exchange": "ML-KEM-768 key exchange", "mldsa_signature": "ML-DSA-65 signature"}
CIPHERS = {
    "mix_columns": "AES MixColumns, bitsliced",
    "br_aes_ct64_bitslice_Sbox": "AES S-box, bitsliced",
    "KeccakF1600_StatePermute": "Keccak-f[1600]",
    "blake3_compress_in_place_portable": "BLAKE3",
    "crypto_hashblocks_sha256": "SHA-256",
    "crypto_hashblocks_sha512": "SHA-512",
}
OWN_CIPHERS = {"ascon": "Ascon, 12 rounds", "helpers": "a cipher of two helpers"}


def _pairs(
    selection: Selection, results: Results, names: Sequence[str], target: Target, *options: str
) -> list[Pair]:
    workloads, timed = [find(name) for name in names], target is X86_64_V3
    pairs = compare(selection.insitu, workloads, target, options, timed=timed, jobs=selection.jobs)
    results.mismatches += [f"{pair.workload.name} on {target.title}" for pair in pairs if pair.is_wrong()]
    return pairs


def _shares(
    selection: Selection, results: Results, titles: dict[str, str], columns: dict[str, Target]
) -> list[list[str]]:
    """A row for each of these kernels that is wanted, and one for their means."""
    names = list(filter(selection.wants, titles))
    if not names:
        return []
    shares = [[pair.share for pair in _pairs(selection, results, names, t)] for t in columns.values()]
    rows = [
        [titles[name], *(f"{share:.2f}" for share in own)] for name, *own in zip(names, *shares, strict=True)
    ]
    return [*rows, ["**geometric mean**", *(f"**{geometric_mean(column):.2f}**" for column in shares)]]


def measure_nests(selection: Selection, results: Results) -> None:
    """Add the shares of the loop nests and of the whole programs that contain them."""
    columns = {title: target for title, target in COLUMNS.items() if selection.covers(target)}
    for heading, groups in (("loop nests", (NTTS, NESTS)), ("run-time sizes", (SIZED,))):
        if rows := [row for titles in groups for row in _shares(selection, results, titles, columns)]:
            results.add(heading, table(["kernel", *columns], rows))
    if names := list(filter(selection.wants, PROGRAMS)):
        header, rows = ["program"], [[PROGRAMS[name]] for name in names]
        for title, target, unit in (("Cortex-M4 cycles", CORTEX_M4, 1), ("x86-64-v3 µs", X86_64_V3, 1000)):
            if selection.covers(target):
                header += [title, "share"]
                for row, pair in zip(rows, _pairs(selection, results, names, target), strict=True):
                    row += [" → ".join(f"{cost / unit:,.0f}" for cost in pair.costs), f"{pair.share:.2f}"]
        results.add("whole programs", table(header, rows))


def measure_words(selection: Selection, results: Results) -> None:
    """Add the Cortex-M4 cycles of ciphers and hashes, with scheduling alone and with the algebra too."""
    rows = []
    for titles in (CIPHERS, OWN_CIPHERS):
        names = list(filter(selection.wants, titles))
        ordered = _pairs(selection, results, names, CORTEX_M4, "-insitu-stages=order")
        rewritten = _pairs(selection, results, names, CORTEX_M4)
        for name, first, second in zip(names, ordered, rewritten, strict=True):
            sizes = " → ".join(f"{each.code:,}" for each in second.footprints)
            rows.append(
                [titles[name], f"{first.costs[0]:,.0f}", f"{first.share:.2f}", f"{second.share:.2f}", sizes]
            )
        if names and titles is CIPHERS:
            means = (f"{geometric_mean(pair.share for pair in pairs):.2f}" for pairs in (ordered, rewritten))
            rows.append([f"**geometric mean of these {len(names)}**", "", *means, ""])
    if rows:
        header = ["kernel", "stock cycles", "scheduling alone", "with the algebra", "bytes, stock → insitu"]
        results.add("words", table(header, rows))

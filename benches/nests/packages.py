"""Prints the flags with which clang finds the published nests, downloading their packages if need be."""

from suite.corpus import PQCLEAN, Package, unpack
from suite.targets import NEWLIB

FALCON = Package(
    "pqcrypto-falcon", "0.4.1", "01a0e72acca23e8bc9886f26396adbc1a2c71fc0b841723415ee245cdc5b395c"
)
HQC = Package("pqcrypto-hqc", "0.2.2", "41b53d94e26b7e7e625a4bd379b7237987b986e7791e07bee4081d9478c20a0f")
FOLDERS = ((FALCON, "crypto_sign"), (FALCON, "common"), (HQC, "crypto_kem"), (PQCLEAN, "crypto_kem"))

if __name__ == "__main__":
    print(*(f"-I{unpack(package)}/pqclean/{folder}" for package, folder in FOLDERS), f"-isystem{NEWLIB}")

"""The ZUC keystream generator (TS 35.222)."""

import struct

_S0 = bytes.fromhex(
    "3e725b47cae0003304d1549809b96dcb7b1bf932af9d6aa5b82dfc1d08530390"
    "4d4e8499e4ced991ddb685488b296eaccdc1f81e734369c6b5bdfd396320d438"
    "767db2a7cfed57c5f32cbb142106559be3ef5e314f7f5aa40d8251495fba581c"
    "4a16d517a892241f8cffd8ae2e01d3ad3b4bda46ebc9de9a8f87d73a806f2fc8"
    "b1b437f70a2213287ccc3c89c7c3965607bf7ef00b2b975235417961a64c10fe"
    "bc2695888ab0a3fbc01894f2e1e5e95dd0dc1166645cec59427512f5749caa23"
    "0e86abbe2a02e767e644a26cc2939ff1f6fa36d250689e6271153dd640c4e20f"
    "8e83776b25053f0c30ea70b7a1e8a9658d271adb81b3a0f4457a19dfee783460"
)
_S1 = bytes.fromhex(
    "55c263713bc847869f3cda5b29aafd778cc5940ca61a1300e3a8167240f9f842"
    "4426689681d9453e1076c6a78b3943e13ab5562ac06db3052266bfdc0bfa6248"
    "dd20110636c9c1cff62752bb69f5d4877f844cd29c57a4bc4f9adffed68d7aeb"
    "2b53d85ca11417fb23d57d3067730809eeb7703f61b2198e4ee54b938f5ddba9"
    "adf1ae2ecb0dfcf42d466e1d97e8d1e94d37a5755e839eab829db91ce0cd4989"
    "01b6bd5824a25f387899159050b895e4d091c7ceed0fb46fa0ccf0024a79c3de"
    "a3efea51e66b18ec1b2c80f774e7ff215a6a541e41319235c433070aba7e0e34"
    "88b1987cf33d606c7bcad31f3265042864be859b2f598ad7b025acaf1203e2f2"
)
_KEY_LOADING = struct.unpack(
    ">16H", bytes.fromhex("44d726bc626b135e578935e2713509af4d782f136bc41af15e263c4d789a47ac")
)
_WORD = 0xFFFFFFFF
_PRIME = 2**31 - 1
_INITIAL_ROUNDS = 32


def _substitute(word: int) -> int:
    return (
        _S0[word >> 24 & 255] << 24
        | _S1[word >> 16 & 255] << 16
        | _S0[word >> 8 & 255] << 8
        | _S1[word & 255]
    )


def _nonlinear(w1: int, w2: int) -> tuple[int, int]:
    """The next R1 and R2 (3.4). A word written twice rotates left by n when shifted right by 32 - n."""
    u = ((w1 & 0xFFFF) << 16 | w2 >> 16) * 0x100000001
    v = ((w2 & 0xFFFF) << 16 | w1 >> 16) * 0x100000001
    return (
        _substitute(u ^ u >> 30 ^ u >> 22 ^ u >> 14 ^ u >> 8),
        _substitute(v ^ v >> 24 ^ v >> 18 ^ v >> 10 ^ v >> 2),
    )


def keystream(key: bytes, iv: bytes, words: int) -> bytes:
    # The register grows instead of shifting: at step t, cell n is s[t + n].
    s = [k << 23 | d << 8 | v for k, d, v in zip(key, _KEY_LOADING, iv, strict=True)]
    r1 = r2 = 0
    output = []
    for t in range(_INITIAL_ROUNDS + 1 + words):
        x0 = s[t + 15] >> 15 << 16 | s[t + 14] & 0xFFFF
        x1 = (s[t + 11] & 0xFFFF) << 16 | s[t + 9] >> 15
        x2 = (s[t + 7] & 0xFFFF) << 16 | s[t + 5] >> 15
        w = (x0 ^ r1) + r2 & _WORD
        r1, r2 = _nonlinear(r1 + x1 & _WORD, r2 ^ x2)
        feedback = (s[t + 15] << 15) + (s[t + 13] << 17) + (s[t + 10] << 21) + (s[t + 4] << 20) + s[t] * 257
        if t < _INITIAL_ROUNDS:
            feedback += w >> 1
        elif t > _INITIAL_ROUNDS:
            output.append(w ^ ((s[t + 2] & 0xFFFF) << 16 | s[t] >> 15))
        s.append(feedback % _PRIME or _PRIME)
    return struct.pack(f">{words}I", *output)

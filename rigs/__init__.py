"""What the tests and the benchmark share: namespaces, made-up captures, a peer's files. Not in the wheel."""

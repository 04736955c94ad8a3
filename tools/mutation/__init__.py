"""Mutation testing: how many of a seeded sample of one-line bugs do the tests catch? See `make mutation`.

The mutations are those of mutmut's operators, and one of ours that drops a call or a `del`, as a forgotten
clean-up does. A sample draws places in the code, each as likely as any other, and then one mutation of each.
Annotations and docstrings are never drawn.

`mutmut run` itself does not fit this tree. It swaps whole functions at run time, so it leaves out decorated
functions (every property) and all that lies outside functions: limits, tables and the defaults of settings.
It draws no sample, and picks tests by function where we need them by statement, for want of processor time.

The tests run on a scratch copy, in network and process namespaces with no route out. They run once unmutated,
to show that they pass and which of them reach each mutant. Then each mutant gets a forked process, with the
libraries already imported, and the tests that reach it, nearest and quickest first, until one fails. A hang
is told by processor time or by sleep, never by the clock alone. At the end the tests that caught something
run unmutated again, apart from the rest; one that then fails has caught nothing.

Left out, which can only lower the score: tests that start Python or a browser (the daemons and the command
line), tests that take more than a few seconds, those of the layers below the mutated packages, and those
whose turn would come after a mutant's `--budget`. `--survivors FILE --budget inf` tries the last too.

The score is raw. Whether a survivor changes behaviour is for its reader to say.
"""

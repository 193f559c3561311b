"""The tuning constants of reading, checking and writing, each with its reason."""

# What a model may ask for. Each is far above real use, and is checked before the work.

#: One file, or all includes together. Text is held in memory, in several copies.
FILE_BYTES = 256 * 2**20
#: A pracmln project, packed or unpacked. A small archive can unpack to any size.
ARCHIVE_BYTES = 64 * 2**20
#: Tokens in one statement. The parser cannot be stopped within one.
STATEMENT_TOKENS = 100_000
#: Brackets and connectives within each other. Later stages recurse, on Python's stack.
NESTING = 100
#: `#include` lines followed in all. Files that each include the next twice would double the work.
INCLUDES = 256
#: Includes within each other, which are read by recursion.
INCLUDE_DEPTH = 32
#: Formulas from one template, or clauses from one formula. Both grow exponentially.
EXPANSION = 4096
#: Formulas that learning writes out for one `+x` template, each with a weight and a line.
LEARNT_TEMPLATE = 200_000
#: Members from all ranges together, since each gets a name. A stated size costs nothing.
RANGE = 1_000_000
#: Combinations tried for all comparisons and arithmetic, each as a Python object.
TABLE = 5_000_000
#: Variables in one comparison. Each is an axis of an array, and NumPy allows only so many.
TABLE_AXES = 16
#: The size of a result of arithmetic, which repeated products would grow without end.
INTEGER_BITS = 256
#: Members of a domain. A count must fit a 64-bit integer.
DOMAIN_SIZE = 10**18
#: A count's bound or coefficient, which must fit a 64-bit integer too.
COUNTING_BOUND = 10**18

# How much is said.

#: Diagnostics of one kind. A file in another format would give one for every line.
FAULTS = 1000
#: Contradictory facts reported for one predicate: enough to show their pattern.
CLASHES_SHOWN = 20
#: Examples of one kind of likely slip. More would bury the other warnings.
EXAMPLES_SHOWN = 5
#: A name on more lines of an evidence file gets no quick fix, which would have to parse them all.
MENDED_LINES = 1000
#: A longer constant is taken for prose, such as a title, whose spelling varies anyway.
LONGEST_NAME = 30
#: Probabilities that agree this well are the same to whoever typed them.
TYPED_ROUNDING = 1e-3
#: Where a written list of members wraps, to be read without scrolling.
LINE_WIDTH = 100

# The effort spent on advice, which runs at each keystroke. Giving up loses only the advice.

#: Rows of tables looked at in the search for a grounding of each hard formula.
SEARCH_ROWS = 50_000_000
#: What one step of that search costs, in rows.
SEARCH_STEP_ROWS = 2_000
#: Variables of a formula in that search, which recurses on each.
SEARCH_VARIABLES = 50
#: Atoms of a formula that is tested for being always true or false, on 2^n rows.
TRUTH_TABLE_ATOMS = 14
#: Clauses counted for the notice that another dialect would split a formula.
CLAUSES_COUNTED = 32
#: Constants compared for slips. Among more, some are one letter apart by chance.
COMPARED_WORDS = 500
#: Known names compared with an unknown one, each by a slow measure of likeness.
SUGGESTION_CANDIDATES = 2000
#: How alike, from 0 to 1, a name must be to be suggested. One wrong letter in four passes.
SUGGESTION_LIKENESS = 0.7
#: Lines searched for a closing bracket, so that a missing one does not swallow the file.
BRACKET_LINES = 200

# How evidence is read.

#: Fewer lines than this are read sooner one by one than as a run. One is looked for after each so
#: many atoms of a predicate.
SHORTEST_RUN = 1000
#: A run is matched in parts of this length, since a match cannot be stopped.
RUN_CHARACTERS = 2**20

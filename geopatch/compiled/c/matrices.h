/* Views of matrices, and the memory that they live in. */

#ifdef __linux__
#include <sys/mman.h>
#endif

/* Steps are in numbers. Most routines need contiguous rows, that is `across` = 1. */
typedef struct {
    double *data;
    integer rows, columns, down, across;
} matrix;

typedef struct {
    integer *data;
    integer count, unused[3];
} indices;

/* What an exported routine returns. What is nearly singular is left to numpy. */
enum { DONE, LEFT_TO_NUMPY, OUT_OF_MEMORY };

#define AT(a, i, j) (a).data[(i) * (a).down + (j) * (a).across]
#define ROW(a, i) ((a).data + (i) * (a).down)
#define VEC(a, i, j) (*(vec *)(ROW(a, i) + (j)))
#define EACH_VECTOR(j, count) for (integer j = 0, j##_stop = (count); j < j##_stop; j += LANES)

INLINE matrix part(matrix a, integer top, integer left, integer rows, integer columns) {
    return (matrix){rows && columns ? &AT(a, top, left) : a.data, rows, columns, a.down, a.across};
}
INLINE matrix some_rows(matrix a, integer top, integer rows) {
    return part(a, top, 0, rows, a.columns);
}
INLINE matrix some_columns(matrix a, integer left, integer columns) {
    return part(a, 0, left, a.rows, columns);
}
/* The rows and columns from `first` on. */
INLINE matrix corner(matrix a, integer first) {
    return part(a, first, first, a.rows - first, a.columns - first);
}
INLINE matrix transposed(matrix a) { return (matrix){a.data, a.columns, a.rows, a.across, a.down}; }
INLINE matrix upside_down(matrix a) {
    return (matrix){some_rows(a, a.rows - 1, a.rows).data, a.rows, a.columns, -a.down, a.across};
}

/* A column's entries from row `top` on. Past the end, the last one is repeated. */
INLINE vec down_column(matrix a, integer top, integer j) {
    vec x = {0};
    UNROLLED(lane, LANES) x[lane] = AT(a, smaller(top + lane, a.rows - 1), j);
    return x;
}

/* Copy in strips of a few rows, which use whole cache lines of a transpose. */
static void copy_across(matrix to, matrix from, bool only_lower) {
    for (integer top = 0; top < to.rows; top += 8) {
        integer bottom = smaller(top + 8, to.rows);
        EACH(j, only_lower ? bottom : to.columns)
            for (integer i = only_lower ? larger(top, j) : top; i < bottom; i++)
                AT(to, i, j) = AT(from, i, j);
    }
}

static void copy(matrix to, matrix from) {
    if (to.across == 1 && from.across == 1 && to.columns)
        EACH(i, to.rows) memcpy(ROW(to, i), ROW(from, i), to.columns * sizeof(double));
    else copy_across(to, from, false);
}

static void clear(matrix a) {
    if (a.columns)
        EACH(i, a.rows) memset(ROW(a, i), 0, a.columns * sizeof(double));
}

/* Copy the upper triangle to the lower. */
static void mirror(matrix a) { copy_across(a, transposed(a), true); }

/* A lower triangle is kept as one row, which has its rows one after another. */
INLINE integer triangle(integer size) { return size * (size + 1) / 2; }

static void pack(matrix packed, matrix lower) {
    EACH(i, lower.rows) memcpy(packed.data + triangle(i), ROW(lower, i), (i + 1) * sizeof(double));
}

static void unpack(matrix lower, matrix packed) {
    clear(lower);
    EACH(i, lower.rows) memcpy(ROW(lower, i), packed.data + triangle(i), (i + 1) * sizeof(double));
}

/* Working matrices are chained, and freed together when their `SCRATCH` goes out of scope. */
typedef struct link {
    struct link *next;
} * chain;

static void free_chain(chain *scratch) {
    for (chain next; *scratch; *scratch = next) {
        next = (*scratch)->next;
        free(*scratch);
    }
}

#define SCRATCH __attribute__((cleanup(free_chain))) chain scratch = NULL
#define NEW(name, rows, columns)                                                                   \
    matrix name = new_matrix(&scratch, rows, columns);                                             \
    if (!name.data) return OUT_OF_MEMORY
#define TRY(call)                                                                                  \
    do {                                                                                           \
        int status = (call);                                                                       \
        if (status) return status;                                                                 \
    } while (0)

/* Rows fill an odd number of whole cache lines, so that a column is spread over the cache. */
static matrix new_matrix(chain *scratch, integer rows, integer columns) {
    integer down = rounded_up(columns, 8) | 8;
    size_t bytes = rows * down * sizeof(double) + 64;
    chain block = malloc(bytes);
    if (!block) return (matrix){0};
#ifdef MADV_HUGEPAGE /* as numpy does: the faults of small pages would take a fifth of the time */
    if (bytes > 1 << 22) madvise((char *)block - (uintptr_t)block % 4096, bytes, MADV_HUGEPAGE);
#endif
    block->next = *scratch;
    *scratch = block;
    return (matrix){(double *)((char *)block + 64 - (uintptr_t)block % 64), rows, columns, down, 1};
}

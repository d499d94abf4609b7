/* Sharing sites among the patches: feathering.py. */

typedef struct {
    matrix normals, offsets;
    indices children, patches;
    matrix widest, tangents, first, last, knots, widths;
} feather;

/* Triples of site, patch and weight. `count` may pass their room, and then says how much they need.
 */
typedef struct {
    indices owners, patches;
    matrix weights;
    indices count;
} shares;

INLINE double dot(const double *a, const double *b, integer count) {
    double sum = 0;
    EACH(i, count) sum += a[i] * b[i];
    return sum;
}

enum { GUESSES = 256 };

/* Sites come in order, so the knot that was last found on a cut is a good `guess`. */
static double width_at(const feather *cuts, integer *guess, integer node, const double *site) {
    double first = cuts->first.data[node], last = cuts->last.data[node], length = last - first;
    double along = dot(site, ROW(cuts->tangents, node), cuts->tangents.columns);
    along = along < first ? first : along > last ? last : along;
    double key = 2.0 * node + (along - first) / (length > 1e-300 ? length : 1e-300);
    const double *knots = cuts->knots.data, *widths = cuts->widths.data;
    integer low = *guess, count = cuts->knots.columns;
    if (low + 1 == count || key < knots[low] || key >= knots[low + 1]) {
        low = 0;
        for (integer left = count; left > 1; left -= left / 2)
            low += knots[low + left / 2] <= key ? left / 2 : 0;
        *guess = low;
    }
    if (key <= knots[low] || low + 1 == count) return widths[low];
    return widths[low] +
           (widths[low + 1] - widths[low]) / (knots[low + 1] - knots[low]) * (key - knots[low]);
}

static void share_site(const feather *cuts, const shares *to, integer *guesses, const double *site,
                       integer owner, integer slot, integer node, double weight) {
    while (cuts->patches.data[node] < 0) {
        double distance =
            dot(site, ROW(cuts->normals, node), cuts->normals.columns) - cuts->offsets.data[node];
        integer side = 2 * node + (distance > 0);
        double away = fabs(distance), width = cuts->widest.data[node];
        if (away < width && away < (width = width_at(cuts, guesses + node % GUESSES, node, site))) {
            double depth = away / width,
                   other = weight * (1 - depth) * (1 - depth) * (2 + depth) / 4;
            weight -= other;
            share_site(cuts, to, guesses, site, owner, (*to->count.data)++,
                       cuts->children.data[side ^ 1], other);
        }
        node = cuts->children.data[side];
    }
    if (slot >= to->owners.count) return;
    to->owners.data[slot] = owner, to->patches.data[slot] = cuts->patches.data[node],
    to->weights.data[slot] = weight;
}

EXPORT int share_sites(const feather *cuts, const matrix *sites, const shares *to) {
    integer guesses[GUESSES] = {0};
    *to->count.data = sites->rows;
    EACH(i, sites->rows) share_site(cuts, to, guesses, ROW(*sites, i), i, i, 0, 1);
    return DONE;
}

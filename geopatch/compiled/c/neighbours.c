/* Nearest neighbours in a k-d tree: neighbours.py. Of equally distant points, the first is nearer.
 *
 * Node i has the children 2i + 1 and 2i + 2, which divide its points at about their median.
 */

/* `points` is (axes, n), in the tree's `order`. `boxes` has each node's low and high corner, and
 * `middles` where its second child starts. */
typedef struct {
    matrix points, boxes;
    indices order, middles;
} search_tree;

typedef struct {
    const double *site;
    double *distances, reach; /* the square within which a point may still count */
    integer *found, count, filled;
} search;

enum { MOST_SAMPLED = 127 };

/* The median of a sample of the keys, at the steps of the golden ratio. */
static double rough_median(const double *keys, integer count) {
    double sorted[MOST_SAMPLED];
    integer sampled = smaller((integer)sqrt(count) | 1, MOST_SAMPLED);
    EACH(i, sampled) {
        double turns = 0.6180339887498949 * i,
               key = keys[(integer)((turns - (integer)turns) * count)];
        integer rank = i;
        for (; rank && sorted[rank - 1] > key; rank--) sorted[rank] = sorted[rank - 1];
        sorted[rank] = key;
    }
    return sorted[sampled / 2];
}

/* Move the points whose key is below `pivot`, or also `equal` to it, to the front. It swaps every
 * point, since a branch would be guessed wrong half the time. Gives where the others start. */
static integer divide(matrix points, integer *order, integer axis, double pivot, bool equal) {
    integer middle = 0;
    EACH(i, points.columns) {
        double key = ROW(points, axis)[i];
        EACH(each, points.rows) {
            double *row = ROW(points, each), held = row[i];
            row[i] = row[middle], row[middle] = held;
        }
        integer held = order[i];
        order[i] = order[middle], order[middle] = held;
        middle += (key < pivot) | (equal & (key == pivot));
    }
    return middle;
}

static void grow_node(const search_tree *tree, integer node, integer start, integer stop) {
    matrix points = some_columns(tree->points, start, stop - start);
    double *low = ROW(tree->boxes, node), *high = low + points.rows;
    integer widest = 0, middle = start;
    EACH(axis, points.rows) {
        double least = INFINITY, most = -INFINITY;
        EACH(i, points.columns) {
            double along = ROW(points, axis)[i];
            least = along < least ? along : least, most = along > most ? along : most;
        }
        low[axis] = least, high[axis] = most;
        if (most - least > high[widest] - low[widest]) widest = axis;
    }
    if (node >= tree->middles.count || start == stop) return;
    double pivot = rough_median(ROW(points, widest), points.columns);
    middle += divide(points, tree->order.data + start, widest, pivot, pivot < high[widest]);
    tree->middles.data[node] = middle;
    grow_node(tree, 2 * node + 1, start, middle);
    grow_node(tree, 2 * node + 2, middle, stop);
}

EXPORT int grow_search_tree(const search_tree *tree) {
    grow_node(tree, 0, 0, tree->order.count);
    return DONE;
}

static double square_to_box(const search_tree *tree, integer node, const double *site) {
    const double *low = ROW(tree->boxes, node), *high = low + tree->points.rows;
    double sum = 0;
    EACH(axis, tree->points.rows) {
        double inside = site[axis] < low[axis] ? low[axis] : site[axis];
        double lag = site[axis] - (inside > high[axis] ? high[axis] : inside);
        sum += lag * lag;
    }
    return sum;
}

/* Insert a point among those found so far, which are sorted. */
INLINE void offer(search *best, double distance, integer point) {
    integer rank = best->filled, last = best->count - 1;
    for (; rank && best->distances[rank - 1] >= distance; rank--) {
        if (best->distances[rank - 1] == distance && best->found[rank - 1] < point) break;
        if (rank <= last)
            best->distances[rank] = best->distances[rank - 1],
            best->found[rank] = best->found[rank - 1];
    }
    if (rank > last) return;
    best->distances[rank] = distance, best->found[rank] = point;
    if (best->filled <= last) best->filled++;
    if (best->filled > last)
        best->reach = best->distances[last] * best->distances[last] * (1 + 1e-14) + 1e-300;
}

static void visit_node(const search_tree *tree, search *best, integer node, integer start,
                       integer stop) {
    if (node < tree->middles.count) {
        integer edges[] = {start, tree->middles.data[node], stop};
        double squares[] = {square_to_box(tree, 2 * node + 1, best->site),
                            square_to_box(tree, 2 * node + 2, best->site)};
        EACH(turn, 2) {
            integer side = turn ^ (squares[1] < squares[0]);
            if (squares[side] < best->reach)
                visit_node(tree, best, 2 * node + 1 + side, edges[side], edges[side + 1]);
        }
        return;
    }
    for (integer first = start; first < stop; first += LANES) {
        vec sums = {0};
        EACH(axis, tree->points.rows) {
            vec lag = load_some(ROW(tree->points, axis) + first, stop - first) - best->site[axis];
            vec square =
                lag * lag; /* rounded before it is added, so that ties are those of scipy */
            sums += square;
        }
        EACH(lane, smaller(LANES, stop - first))
            if (sums[lane] < best->reach)
                offer(best, sqrt(sums[lane]), tree->order.data[first + lane]);
    }
}

/* `found` has the rows of `distances` one after another. */
EXPORT int find_nearest(const search_tree *tree, const matrix *sites, const matrix *distances,
                        const indices *found) {
    EACH(i, sites->rows) {
        integer count = distances->columns;
        search best = {
            ROW(*sites, i), ROW(*distances, i), INFINITY, found->data + i * count, count, 0};
        visit_node(tree, &best, 0, 0, tree->order.count);
        if (best.filled < count) return LEFT_TO_NUMPY; /* the distances are not finite */
    }
    return DONE;
}

/* ---- The order of the layers ---- */

static bool run_in_row_order(struct decoder *d) {
    for (unsigned left = d->iterations; left > 0; left--) {
        for (unsigned row = 0; row < d->rows; row++) {
            update_layer(d, row);
            const bool ends_pass = row == d->rows - 1;
            if ((TESTS_EACH_LAYER || (ends_pass && (STOPS_EARLY || left == 1))) && passes(d)) return true;
        }
    }
    return false;
}

static void open_budget(const struct decoder *d, struct budget *budget) {
    const struct base_graph *graph = d->graph;
    uint32_t edges = 0;
    for (unsigned row = 0; row < d->rows; row++) {
        unsigned of_row = degree_of(d, row) * d->z;
        /* A row's columns rise, and its last is a parity column. */
        for (unsigned block = graph->row_starts[row + 1] - 1u; block-- > graph->row_starts[row];) {
            const unsigned column = graph->columns[block];
            if (column < d->first_with_fillers) break;
            if (column < graph->systematic_columns) of_row -= least_of((column + 1) * d->z - d->k, d->z);
        }
        budget->row_edges[row] = (uint16_t)of_row;
        edges += of_row;
    }
    budget->left = edges * d->iterations;
}

/* Returns false, and does nothing, if the budget does not reach. */
static bool update_within(struct decoder *d, struct budget *budget, unsigned row) {
    if (budget->row_edges[row] > budget->left) return false;
    budget->left -= budget->row_edges[row];
    update_layer(d, row);
    return true;
}

/* The table's entry, and then plain passes: one for each iteration beyond the table's, and as many more as
 * the skipped updates pay for. The very last test asks for no margin.
 */
static bool run_by_table(struct decoder *d) {
    const unsigned entry = d->graph->first_entry + d->rows - CORE_ROWS;
    const uint8_t *const first = table_steps + table_starts[entry];
    const uint8_t *const end = table_steps + table_starts[entry + 1];
    if (first == end) return run_in_row_order(d);

    struct early_tests early = {
        d->crc == LDPC_NR_CRC16 ? TABLE_MARGIN : 1, least_of(d->iterations - 1, MOST_EARLY_CRCS), 0};
    unsigned live_blocks = 0, skipped_blocks = 0;
    for (unsigned row = 0; row < d->rows; row++) {
        if (has_parity(d, row)) live_blocks += degree_of(d, row);
        else d->live_rows ^= (uint64_t)1 << row;
    }
    struct budget budget;
    open_budget(d, &budget);

    for (const uint8_t *step = first; step != end; step++) {
        const unsigned row = *step & (STEP_TESTS - 1u);
        if (!(d->live_rows >> row & 1)) skipped_blocks += degree_of(d, row);
        else if (!update_within(d, &budget, row)) return passes(d);
        if (*step & STEP_TESTS && passes_early(d, &early)) return true;
    }

    const unsigned further_iterations = d->iterations - least_of(d->iterations, TABLE_ITERATIONS);
    for (unsigned left = further_iterations + skipped_blocks / live_blocks; left > 0; left--) {
        for (unsigned i = 0; i < d->rows; i++) {
            const unsigned row = TABLE_IS_PERIODIC ? (end - d->rows)[i] & (STEP_TESTS - 1u) : i;
            if (d->live_rows >> row & 1 && !update_within(d, &budget, row)) return passes(d);
            if (TESTS_EACH_LAYER && passes_early(d, &early)) return true;
        }
        if (STOPS_EARLY && passes_early(d, &early)) return true;
    }
    const bool was_fully_tested = early.margin == 1 && early.updates == d->updates;
    return !was_fully_tested && passes(d);
}

static int decode(
    bool uses_table, const struct ldpc_nr_block *block, const int8_t *llr, size_t count, uint8_t *payload,
    void *workspace) {
    struct decoder d;
    begin(&d, block, llr, count, workspace);
    const bool has_passed = uses_table ? run_by_table(&d) : run_in_row_order(&d);
    if (!has_passed) decide(&d);
    write_payload(&d, payload);
    return has_passed ? d.updates : 0;
}

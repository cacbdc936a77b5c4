// y = t + by, where FIRST_TERM selects t (such as ax) and the term by is optional. Expects
// FIRST_TERM, VECTORS and the type `source` of x.

const NOTHING = 0u;
const SCALED = 1u; // ax
const WEIGHTED = 2u; // a(d∘x)
const CORRECTED = 3u; // x + a(d∘y)
const ROWS_WEIGHTED = 4u; // a(d∘x) in each column of a multivector

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> y: array<real>;
@group(1) @binding(1) var<storage> x: array<source>;
@group(1) @binding(2) var<storage> d: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    let a = evaluate(params.a);
    let b = evaluate(params.b);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        var sum = real(0);
        if FIRST_TERM == SCALED {
            sum = a * real(x[i]);
        } else if FIRST_TERM == WEIGHTED {
            sum = a * (d[i] * real(x[i]));
        } else if FIRST_TERM == ROWS_WEIGHTED {
            sum = a * (d[params.first_row + i / VECTORS] * real(x[i]));
        } else if FIRST_TERM == CORRECTED {
            sum = real(x[i]) + a * (d[i] * y[i]);
        }
        if params.flags != 0u {
            sum += b * y[i];
        }
        y[i] = sum;
    }
}

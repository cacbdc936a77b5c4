// Copies `params.flags` neighbouring columns, from one to four, out of one shard of a multivector.
// Expects VECTORS.

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> p: array<real>;
@group(1) @binding(1) var<storage, read_write> q: array<real>;
@group(1) @binding(2) var<storage, read_write> r: array<real>;
@group(1) @binding(3) var<storage, read_write> s: array<real>;
@group(1) @binding(4) var<storage> multivector: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        let row = params.first_row + i;
        let place = i * VECTORS + params.first_vector;
        p[row] = multivector[place];
        if params.flags > 1u {
            q[row] = multivector[place + 1u];
        }
        if params.flags > 2u {
            r[row] = multivector[place + 2u];
        }
        if params.flags > 3u {
            s[row] = multivector[place + 3u];
        }
    }
}

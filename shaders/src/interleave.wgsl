// Writes four neighbouring columns of one shard of a multivector. Those past `params.flags` become
// zero. Expects VECTORS.

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> multivector: array<real>;
@group(1) @binding(1) var<storage> p: array<real>;
@group(1) @binding(2) var<storage> q: array<real>;
@group(1) @binding(3) var<storage> r: array<real>;
@group(1) @binding(4) var<storage> s: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        let row = params.first_row + i;
        let place = i * VECTORS + params.first_vector;
        var entries = vec4(real(0));
        if params.flags > 0u {
            entries.x = p[row];
        }
        if params.flags > 1u {
            entries.y = q[row];
        }
        if params.flags > 2u {
            entries.z = r[row];
        }
        if params.flags > 3u {
            entries.w = s[row];
        }
        multivector[place] = entries.x;
        multivector[place + 1u] = entries.y;
        multivector[place + 2u] = entries.z;
        multivector[place + 3u] = entries.w;
    }
}

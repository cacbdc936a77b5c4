// One thread chooses the step length and momentum of the next proximal step, from the last step's
// dot products.

struct Params {
    @align(16) @size(8) growth: real,
    accelerates: u32,
    restarts: u32,
    backtracks: u32,
    // The indices of the scalars in the shared state.
    step: u32,
    momentum: u32,
    age: u32,
    length: u32,
    alignment: u32,
    curvature: u32,
}

fn set_pace(step: real, momentum: real, age: real) {
    state.scalars[params.step].value = step;
    state.scalars[params.momentum].value = momentum;
    state.scalars[params.age].value = age;
}

@compute @workgroup_size(1)
fn main() {
    if !running() {
        return;
    }
    let step = state.scalars[params.step].value;
    let age = state.scalars[params.age].value;
    let length = state.scalars[params.length].value;
    let strain = step * state.scalars[params.curvature].value;
    let has_overshot = params.restarts != 0u && state.scalars[params.alignment].value < 0.0;
    if params.backtracks != 0u && strain > length {
        set_pace(0.5 * step, real(-1), real(1));
    } else if params.accelerates == 0u || has_overshot {
        set_pace(select(step, params.growth * step, params.growth * strain < length), real(0), real(1));
    } else {
        let next = 0.5 + sqrt(0.25 + age * age);
        set_pace(step, (age - 1.0) / next, next);
    }
}

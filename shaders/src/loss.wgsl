// The losses of a prediction z against a target b. Expects LOSS, and IS_SINGLE.
// Vulkan has no exp or log in f64, and promises few digits of them in f32, so both are series.

const SQUARED = 0u;
const LOGISTIC = 1u;
const HUBER = 2u;

// exp(-x) for x >= 0, clamped to stay just above the smallest normal number.
fn exp_negative(unbounded: real) -> real {
    let x = min(unbounded, select(real(700), real(86), IS_SINGLE));
    let k = u32(f32(x) * 1.442695 + 0.5);
    // Cody-Waite reduction: ln 2 is split in two, so that k times the first part is exact.
    let r = (real(k) * 0.693145751953125 - x) + real(k) * 1.4286068203094173e-6;
    var sum = real(1);
    for (var n = select(13, 7, IS_SINGLE); n > 0; n--) {
        sum = 1.0 + sum * r * (1.0 / real(n));
    }
    var factor = real(0.5);
    for (var bit = 0u; bit < select(10u, 7u, IS_SINGLE); bit++) {
        sum *= select(real(1), factor, ((k >> bit) & 1u) != 0u);
        factor *= factor;
    }
    return sum;
}

// log(1 + e) for 0 <= e <= 1.
fn log_1p(e: real) -> real {
    let s = e / (2.0 + e);
    var sum = real(0);
    for (var n = select(31, 15, IS_SINGLE); n > 0; n -= 2) {
        sum = sum * (s * s) + 2.0 / real(n);
    }
    return s * sum;
}

struct Evaluation {
    value: real,
    slope: real,
}

fn evaluate_loss(z: real, b: real, delta: real) -> Evaluation {
    if LOSS == LOGISTIC {
        let margin = b * z;
        let e = exp_negative(abs(margin));
        let wrong = select(e, real(1), margin < 0.0);
        return Evaluation(select(real(0), -margin, margin < 0.0) + log_1p(e), -b * wrong / (1.0 + e));
    }
    let r = z - b;
    let slope = select(r, clamp(r, -delta, delta), LOSS == HUBER);
    return Evaluation(slope * (r - 0.5 * slope), slope);
}

// The largest second derivative between two predictions.
fn curvature_between(start: real, end: real, b: real, delta: real) -> real {
    let z = clamp(select(b, real(0), LOSS == LOGISTIC), min(start, end), max(start, end));
    if LOSS == LOGISTIC {
        let e = exp_negative(abs(z));
        return e / ((1.0 + e) * (1.0 + e));
    }
    return select(real(1), real(0), LOSS == HUBER && abs(z - b) > delta);
}

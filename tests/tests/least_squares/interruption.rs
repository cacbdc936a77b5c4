//! A monitor can stop a factorisation.

use std::ops::ControlFlow;

use krylith::gallery::vector;
use krylith::lstsq::{Method, solve};
use krylith::{Monitor, Status};

use crate::support::*;

#[test]
fn a_factorisation_stops_where_its_monitor_breaks() {
    let (a, b) = (tall(1500, 500), vector(1500, 3));
    for (method, stage, from) in [
        (Method::Qr, "QR", 0.1),
        (Method::Normal, "Cholesky", 0.1),
        (Method::Auto, "the ordering", 0.0),
        (Method::Svd, "the SVD", 0.0),
    ] {
        let mut options = by(method);
        options.hardware.monitor = Some(Monitor::new(move |name, fraction| {
            match name == stage && fraction >= from {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        }));
        let solution = solve(&a, &b, &options).unwrap();
        assert_eq!(
            (solution.report.status, solution.report.iterations),
            (Status::Interrupted, 0),
            "{method}"
        );
        assert!(solution.x.iter().all(|&x| x == 0.0));
    }
}

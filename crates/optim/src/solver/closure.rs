//! The caller's closures, as an objective on the CPU.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::dense::dot;
use crate::objectives::with_ridge;
use crate::{Halt, Objective, Outline};
use krylith_core::Status;
use krylith_cpu::Cpu;

use super::differences;
use super::limits::Limits;

type Evaluate<'a> = dyn FnMut(&[f64], &mut [f64]) -> f64 + Send + 'a;
type Value<'a> = dyn FnMut(&[f64]) -> f64 + Send + 'a;
type Product<'a> = dyn FnMut(&[f64], &[f64], &mut [f64]) + Send + 'a;
type Hessian<'a> = dyn FnMut(&[f64], &mut [f64]) + Send + 'a;

pub enum FirstOrder<'a> {
    Gradient(Box<Evaluate<'a>>),
    Values(Box<Value<'a>>),
}

pub struct Closures<'a> {
    pub size: usize,
    pub first_order: FirstOrder<'a>,
    pub product: Option<Box<Product<'a>>>,
    pub hessian: Option<Box<Hessian<'a>>>,
}

/// What a run adds to the closures.
pub struct Context<'c> {
    pub l2: f64,
    pub limits: Option<Limits>,
    pub stop_flag: Option<&'c AtomicBool>,
    /// Calls for a value so far.
    pub calls: Cell<usize>,
}

impl Context<'_> {
    /// Makes a call, unless the flag is set before or by it.
    fn guarded<R>(&self, call: impl FnOnce() -> R) -> Result<R, Halt> {
        let goes_on = || {
            !self
                .stop_flag
                .is_some_and(|flag| flag.load(Ordering::Relaxed))
        };
        let result = goes_on().then(call).filter(|_| goes_on());
        result.ok_or(Status::Interrupted.into())
    }

    fn counted(&self, call: impl FnOnce() -> f64) -> Result<f64, Halt> {
        self.guarded(|| {
            self.calls.set(self.calls.get() + 1);
            call()
        })
    }
}

impl<'a> Closures<'a> {
    pub fn new(size: usize, first_order: FirstOrder<'a>) -> Self {
        Self {
            size,
            first_order,
            product: None,
            hessian: None,
        }
    }

    pub fn has_gradient(&self) -> bool {
        matches!(self.first_order, FirstOrder::Gradient(_))
    }

    pub fn on_cpu<'c>(&'c mut self, context: &'c Context<'c>) -> Box<dyn Objective<Cpu> + 'c> {
        let called = Called {
            probe: vec![0.0; if self.has_gradient() { 0 } else { self.size }],
            closures: self,
            context,
            kept_at: Vec::new(),
            kept: Vec::new(),
        };
        with_ridge(&Cpu::default(), Box::new(called), context.l2)
    }
}

struct Called<'c, 'a> {
    closures: &'c mut Closures<'a>,
    context: &'c Context<'c>,
    probe: Vec<f64>,
    /// The dense Hessian at a point, where products must come from it.
    kept_at: Vec<f64>,
    kept: Vec<f64>,
}

impl Objective<Cpu> for Called<'_, '_> {
    fn outline(&self) -> Outline {
        let exact = Outline::of::<f64>(self.closures.size);
        match self.closures.first_order {
            FirstOrder::Gradient(_) => exact,
            FirstOrder::Values(_) => Outline {
                cost: 2 * exact.size + 1,
                precision: differences::PRECISION,
                ..exact
            },
        }
    }

    fn evaluate(&mut self, _: &Cpu, x: &Vec<f64>, gradient: &mut Vec<f64>) -> Result<f64, Halt> {
        let context = self.context;
        match &mut self.closures.first_order {
            FirstOrder::Gradient(evaluate) => {
                gradient.fill(0.0);
                context.counted(|| evaluate(x, gradient))
            }
            FirstOrder::Values(value) => {
                self.probe.copy_from_slice(x);
                let mut value = |x: &[f64]| context.counted(|| value(x));
                let limits = context.limits.as_ref();
                differences::differentiate(&mut value, limits, &mut self.probe, gradient)
            }
        }
    }

    fn hessian_product(
        &mut self,
        _: &Cpu,
        x: &Vec<f64>,
        v: &Vec<f64>,
        y: &mut Vec<f64>,
    ) -> Result<bool, Halt> {
        if let Some(product) = &mut self.closures.product {
            y.fill(0.0);
            return self.context.guarded(|| product(x, v, y)).map(|()| true);
        }
        let Some(hessian) = &mut self.closures.hessian else {
            return Ok(false);
        };
        if self.kept_at != *x {
            self.kept.clear();
            self.kept.resize(x.len() * x.len(), 0.0);
            self.context.guarded(|| hessian(x, &mut self.kept))?;
            self.kept_at.clone_from(x);
        }
        for (y, row) in y.iter_mut().zip(self.kept.chunks(v.len())) {
            *y = dot(row, v);
        }
        Ok(true)
    }

    fn hessian(&mut self, x: &Vec<f64>, entries: &mut [f64]) -> Result<bool, Halt> {
        let Some(hessian) = &mut self.closures.hessian else {
            return Ok(false);
        };
        entries.fill(0.0);
        self.context.guarded(|| hessian(x, entries)).map(|()| true)
    }
}

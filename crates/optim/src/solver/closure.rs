//! The caller's closures, as an objective on the CPU.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering};

use super::bounds::HostBounds;
use super::differences::Differences;
use crate::dense::dot;
use crate::objective::{Halt, Objective, ObjectiveInfo};
use crate::objectives::with_ridge;
use krylith_core::Status;
use krylith_cpu::Cpu;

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

/// Makes and counts the calls of one run.
pub struct Calls<'c> {
    l2: f64,
    stop_flag: Option<&'c AtomicBool>,
    /// Calls for a value so far.
    pub count: Cell<usize>,
    /// Empty where the caller gives the gradient.
    pub differences: RefCell<Differences>,
}

impl<'c> Calls<'c> {
    pub fn new(
        closures: &Closures<'_>,
        l2: f64,
        bounds: Option<HostBounds>,
        stop_flag: Option<&'c AtomicBool>,
        first_step: Option<f64>,
    ) -> Self {
        let size = if closures.has_gradient() {
            0
        } else {
            closures.size
        };
        Self {
            l2,
            stop_flag,
            count: 0.into(),
            differences: Differences::new(size, bounds, first_step).into(),
        }
    }

    /// Makes a call, unless the flag is set before or by it.
    fn guarded<R>(&self, call: impl FnOnce() -> R) -> Result<R, Status> {
        let goes_on = || {
            !self
                .stop_flag
                .is_some_and(|flag| flag.load(Ordering::Relaxed))
        };
        let result = goes_on().then(call).filter(|_| goes_on());
        result.ok_or(Status::Interrupted)
    }

    pub fn counted(&self, call: impl FnOnce() -> f64) -> Result<f64, Status> {
        self.guarded(|| {
            self.count.set(self.count.get() + 1);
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

    pub fn on_cpu<'c>(&'c mut self, calls: &'c Calls<'c>) -> Box<dyn Objective<Cpu> + 'c> {
        let called = Called {
            closures: self,
            calls,
            kept_at: Vec::new(),
            kept: Vec::new(),
        };
        with_ridge(&Cpu::default(), Box::new(called), calls.l2)
    }
}

struct Called<'c, 'a> {
    closures: &'c mut Closures<'a>,
    calls: &'c Calls<'c>,

    /// The dense Hessian at a point, where products must come from it.
    kept_at: Vec<f64>,
    kept: Vec<f64>,
}

impl Objective<Cpu> for Called<'_, '_> {
    fn info(&self) -> ObjectiveInfo {
        let exact = ObjectiveInfo::of::<f64>(self.closures.size);
        match self.closures.first_order {
            FirstOrder::Gradient(_) => exact,
            FirstOrder::Values(_) => self.calls.differences.borrow().info(),
        }
    }

    fn evaluate(&mut self, _: &Cpu, x: &Vec<f64>, gradient: &mut Vec<f64>) -> Result<f64, Halt> {
        let calls = self.calls;
        match &mut self.closures.first_order {
            FirstOrder::Gradient(evaluate) => {
                gradient.fill(0.0);
                Ok(calls.counted(|| evaluate(x, gradient))?)
            }
            FirstOrder::Values(value) => {
                let mut value = |x: &[f64]| calls.counted(|| value(x));
                Ok(calls
                    .differences
                    .borrow_mut()
                    .gradient(&mut value, x, gradient)?)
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
            self.calls.guarded(|| product(x, v, y))?;
            return Ok(true);
        }
        let Some(hessian) = &mut self.closures.hessian else {
            return Ok(false);
        };
        if self.kept_at != *x {
            self.kept.clear();
            self.kept.resize(x.len() * x.len(), 0.0);
            self.calls.guarded(|| hessian(x, &mut self.kept))?;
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
        self.calls.guarded(|| hessian(x, entries))?;
        Ok(true)
    }
}

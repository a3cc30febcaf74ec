//! What each name means, block by block.

use std::collections::HashMap;

use hipec_vm::Slot;
use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use crate::ast::{Name, Scalar};
use crate::ir::Var;
use crate::report::{Outcome, Report, Reported, error};

#[derive(Clone, Copy)]
pub(super) enum Meaning {
    /// A constant, and whether it stands for a fraction.
    Number(i64, bool),
    Var {
        var: Var,
        ty: Type,
        is_bool: bool,
        is_read_only: bool,
    },
    /// Its declaration had an error, so its uses get none.
    Faulty(Reported),
}

impl Meaning {
    pub(super) const fn of_type(var: Var, ty: Type) -> Self {
        Self::Var { var, ty, is_bool: false, is_read_only: false }
    }

    pub(super) fn scalar(var: Var, scalar: Scalar, is_read_only: bool) -> Self {
        Self::Var { var, ty: scalar.ty(), is_bool: scalar == Scalar::Bool, is_read_only }
    }
}

impl Scalar {
    pub(super) const fn ty(self) -> Type {
        match self {
            Self::Int | Self::Bool | Self::Float | Self::Narrow(_) => Type::Int,
            Self::Queue => Type::Queue,
            Self::Page => Type::Page,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Binding {
    pub(super) meaning: Meaning,
    /// `None` if it is predefined.
    pub(super) at: Option<Location>,
}

#[derive(Default)]
pub(super) struct Scopes {
    /// Each name's bindings with the depths of their blocks, innermost last.
    bindings: HashMap<String, Vec<(usize, Binding)>>,
    /// The names that each open block has declared.
    blocks: Vec<Vec<String>>,
}

impl Scopes {
    pub(super) fn is_global(&self) -> bool {
        self.blocks.is_empty()
    }

    pub(super) fn open(&mut self) {
        self.blocks.push(Vec::new());
    }

    pub(super) fn close(&mut self) {
        for name in self.blocks.pop().unwrap_or_default() {
            self.bindings.entry(name).or_default().pop();
        }
    }

    pub(super) fn get(&self, name: &str) -> Option<Binding> {
        self.bindings.get(name)?.last().map(|&(_, binding)| binding)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.bindings.iter().filter(|(_, all)| !all.is_empty()).map(|(name, _)| name.as_str())
    }

    pub(super) fn bind(&mut self, name: &str, binding: Binding) {
        self.bindings.entry(name.into()).or_default().push((self.blocks.len(), binding));
        if let Some(block) = self.blocks.last_mut() {
            block.push(name.into());
        }
    }

    /// Binds a name from the source, unless it is taken.
    pub(super) fn declare(
        &mut self,
        name: &Name,
        meaning: Outcome<Meaning>,
        report: &mut Report,
    ) -> Outcome<()> {
        let text = &name.text;
        let innermost = self.bindings.get(text).and_then(|all| all.last());
        let taken = innermost.filter(|(depth, _)| *depth == self.blocks.len() || text == "none");
        // A predefined name that is not reserved gives way.
        let taken = taken
            .filter(|(_, it)| it.at.is_some() || Slot::is_reserved(text) || text.starts_with('_'));
        let refusal = match taken.map(|(_, binding)| binding.at) {
            Some(None) => error(name.at, format!("`{text}` is predefined")),
            Some(first) => error(name.at, format!("`{text}` is declared twice"))
                .with_note("the first declaration is here", first),
            None if text.starts_with('_') && self.is_global() => {
                let message = "global names that start with `_` are kept for predefined ones";
                let reported = report.error(name.at, message, "choose another name");
                self.bind(text, Binding { meaning: Meaning::Faulty(reported), at: Some(name.at) });
                return Err(reported);
            }
            None => {
                let binding =
                    Binding { meaning: meaning.unwrap_or_else(Meaning::Faulty), at: Some(name.at) };
                self.bind(text, binding);
                return meaning.map(drop);
            }
        };
        Err(report.add(refusal.with_help("choose another name")))
    }
}

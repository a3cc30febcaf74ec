//! Settles which definition of each event counts, and checks the events, callees first.

use std::collections::HashMap;
use std::mem;

use hipec_vm::diagnostic::Location;
use hipec_vm::program::{Hook, MAX_EVENTS, Type};

use super::scope::Meaning;
use super::{Checker, builtin, reach};
use crate::ast::{self, Item, Returns, Scalar};
use crate::ir::{Event, EventIndex, Var};
use crate::report::{Outcome, Reported, did_you_mean, error};

/// What a caller needs to know.
#[derive(Clone)]
pub(super) struct Signature {
    pub(super) index: EventIndex,
    pub(super) arguments: Vec<Scalar>,
    pub(super) result: Outcome<Option<Scalar>>,
    pub(super) at: Location,
}

/// What is known so far about the event being checked.
#[derive(Default)]
pub(super) struct Body {
    pub(super) name: String,
    /// `None` until a `return` settles it.
    pub(super) returns: Option<Outcome<Option<Scalar>>>,
    pub(super) returned: Vec<Option<Var>>,
    pub(super) callees: Vec<EventIndex>,
    pub(super) open_loops: usize,
}

/// The events that the frame manager runs.
pub(crate) fn entry_points<'a>() -> impl Iterator<Item = &'a str> {
    ["PageFault", "ReclaimFrame"].into_iter().chain(Hook::ALL.iter().map(|hook| hook.name()))
}

impl Checker<'_> {
    pub(super) fn events(&mut self, items: &[Item]) -> Outcome<()> {
        let events = self.definitions(items)?;
        let order = self.callees_first(&events)?;
        for (event, index) in order.iter().zip(self.unit.events.len()..) {
            let arguments = event.arguments.iter().map(|&(scalar, _)| scalar).collect();
            let (index, at) = (EventIndex(index), event.name.at);
            let signature = Signature { index, arguments, result: Ok(None), at };
            self.signatures.insert(event.name.text.clone(), signature);
        }
        for event in order {
            self.report.room()?;
            self.event(event);
        }
        if !self.signatures.contains_key("PageFault") {
            self.missing_page_fault(&events);
        }
        Ok(())
    }

    fn missing_page_fault(&mut self, events: &[&ast::Event]) {
        let misspelt = events.iter().find_map(|event| {
            Some((event.name.at, did_you_mean(&event.name.text, ["PageFault"])?))
        });
        let (at, help) = misspelt.unwrap_or_else(|| {
            let help = "write `Event PageFault() { ... }`, or `import \"demand\";` and `Page Victim() { ... }`";
            (Location { file: 0, start: 0, end: 0 }, help.into())
        });
        self.report.error(at, "the program has no PageFault event", help);
    }

    /// The last definition of each event.
    fn definitions<'i>(&mut self, items: &'i [Item]) -> Outcome<Vec<&'i ast::Event>> {
        let mut events: Vec<&ast::Event> = Vec::new();
        let mut places = HashMap::new();
        for item in items {
            let Item::Event(event) = item else { continue };
            let ast::Name { text, at } = &event.name;
            self.report.room()?;
            if builtin::is_reserved(text) {
                self.report.error(*at, format!("`{text}` is a built-in"), "choose another name");
                continue;
            }
            let place = *places.entry(text).or_insert(events.len());
            match events.get_mut(place) {
                Some(first) if first.name.at.file == at.file => {
                    let twice = error(*at, format!("event `{text}` is defined twice"))
                        .with_note("the first definition is here", Some(first.name.at));
                    self.report.add(twice.with_help("only an imported event can be replaced"));
                }
                Some(imported) => *imported = event,
                None if place == MAX_EVENTS => {
                    let message = format!("this event is past the limit of {MAX_EVENTS}");
                    return Err(self.report.error(*at, message, "merge some of the events"));
                }
                None => events.push(event),
            }
        }
        Ok(events)
    }

    /// A depth-first search with a stack of its own, since a chain of calls can be long.
    fn callees_first<'i>(&mut self, events: &[&'i ast::Event]) -> Outcome<Vec<&'i ast::Event>> {
        let indices: HashMap<_, _> = events.iter().map(|event| &event.name.text).zip(0..).collect();
        let may_activate = |call: &&ast::Call| {
            !call.on_global.as_ref().is_some_and(|it| self.measures_bytes(&call.name.text, it))
        };
        let names = |event: &&'i ast::Event| {
            Vec::from_iter(event.calls.iter().filter(may_activate).map(|call| &call.name))
        };
        let mut calls: Vec<_> = events.iter().map(names).map(Vec::into_iter).collect();
        let mut is_placed = vec![false; events.len()];
        let mut order = Vec::new();
        for root in 0..events.len() {
            let mut path = vec![root];
            while let Some(&caller) = path.last() {
                let Some(call) = calls[caller].next() else {
                    if !mem::replace(&mut is_placed[caller], true) {
                        order.push(events[caller]);
                    }
                    path.pop();
                    continue;
                };
                let Some(&callee) =
                    indices.get(&call.text).filter(|&&callee: &&usize| !is_placed[callee])
                else {
                    continue;
                };
                if let Some(start) = path.iter().position(|&open| open == callee) {
                    return Err(
                        self.recursion(path[start..].iter().map(|&open| events[open]), call)
                    );
                }
                path.push(callee);
            }
        }
        Ok(order)
    }

    fn recursion<'i>(
        &mut self,
        cycle: impl Iterator<Item = &'i ast::Event>,
        call: &'i ast::Name,
    ) -> Reported {
        let names: Vec<_> =
            cycle.map(|event| &event.name).chain([call]).map(|name| &name.text[..]).collect();
        let message = format!("events cannot recurse, but these do: {}", names.join(" -> "));
        self.report.error(call.at, message, "use a loop instead")
    }

    fn event(&mut self, event: &ast::Event) {
        let name = event.name.text.clone();
        let returns = self.declared_result(event).map(Ok);
        self.body = Body { name: name.clone(), returns, ..Body::default() };

        self.values.open();
        let arguments = event.arguments.iter().map(|(scalar, name)| {
            let var = self.add_local(name, *scalar);
            let _ =
                self.values.declare(name, Ok(Meaning::scalar(var, *scalar, false)), self.report);
            var
        });
        let arguments = arguments.collect();
        let mut body = Vec::new();
        self.statements(&event.body, &mut body);
        self.values.close();
        // A statement with an error is left out of the body, and may have been the way on.
        if self.report.status().is_ok() {
            reach::warn_of_unreachable(&body, self.report);
        }

        let Body { returns, returned, callees, .. } = mem::take(&mut self.body);
        let result = returns.unwrap_or(Ok(None));
        self.signatures.entry(name.clone()).and_modify(|signature| signature.result = result);
        let gives_fraction = matches!(result, Ok(Some(Scalar::Float)));
        let (at, end, result) =
            (event.name.at, event.end, result.unwrap_or(None).map_or(Type::None, Scalar::ty));
        self.unit.events.push(Event {
            name,
            at,
            end,
            arguments,
            result,
            gives_fraction,
            returned,
            callees,
            body,
        });
    }

    /// The result that the event's heading or its role gives it, if either does.
    fn declared_result(&mut self, event: &ast::Event) -> Option<Option<Scalar>> {
        let declared = match event.returns {
            Returns::Inferred => None,
            Returns::Nothing => Some(None),
            Returns::Value(scalar) => Some(Some(scalar)),
        };
        let ast::Name { text, at } = &event.name;
        if !entry_points().any(|entry| entry == text) {
            return declared;
        }
        let required = (text == "PageFault").then_some(Scalar::Page);
        if !event.arguments.is_empty() || declared.is_some_and(|declared| declared != required) {
            let gives = if required.is_some() { "a page" } else { "nothing" };
            let message = format!("{text} takes no arguments and returns {gives}");
            self.report.error(*at, message, format!("write `Event {text}()`"));
        }
        Some(required)
    }
}

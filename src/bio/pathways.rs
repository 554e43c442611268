//! Pathways and complexes as KEGG's modules define them, and how complete they are in a genome.
//!
//! A definition is a list of steps with blanks between them. Within a step, a comma parts alternatives,
//! a blank or a plus parts what is needed together, and a minus marks what is optional; they bind in
//! that order, the comma most loosely. `--` is a step for which no family is known.
//!
//! Things that are needed together share their weight evenly, and of alternatives the most complete
//! counts. Completeness is the weight that is found over the weight that is needed.

use std::collections::HashMap;

/// The most levels of parentheses, and of modules inside modules.
pub const MAX_NESTING: usize = 32;

/// Why a definition cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("its parentheses do not match")]
    Parentheses,
    #[error("it has more than {MAX_NESTING} levels of parentheses")]
    TooDeep,
    #[error("a name is missing beside a comma, a plus or a minus, or between parentheses")]
    MissingName,
    #[error("a blank, a comma or a plus is missing in {0:?}")]
    MissingOperator(String),
    #[error("it needs no family")]
    Empty,
}

enum Term {
    /// A family or another module, by the number of its name.
    Name(usize),
    Optional,
    All(Vec<Term>),
    Any(Vec<Term>),
}

/// The parts of a term's weight that are found and that are needed.
#[derive(Clone, Copy, Default)]
struct Share {
    found: f64,
    needed: f64,
}

impl Share {
    fn mean(parts: impl ExactSizeIterator<Item = Self>) -> Self {
        let (count, mut mean) = (parts.len() as f64, Self::default());
        for part in parts {
            mean.found += part.found / count;
            mean.needed += part.needed / count;
        }
        mean
    }

    fn completeness(self) -> f64 {
        if self.needed > 0.0 { self.found / self.needed } else { 1.0 }
    }
}

impl Term {
    /// Also appends the names that its most complete alternatives need. `levels` says for each name
    /// how complete it is.
    fn share(&self, levels: &[f64], route: &mut Vec<usize>) -> Share {
        match self {
            Self::Name(name) => {
                route.push(*name);
                Share { found: levels[*name], needed: 1.0 }
            }
            Self::Optional => Share::default(),
            Self::All(parts) => Share::mean(parts.iter().map(|part| part.share(levels, route))),
            Self::Any(alternatives) => {
                let rank = |share: Share| (share.completeness(), share.found);
                let (start, mut best) = (route.len(), None);
                for alternative in alternatives {
                    let end = route.len();
                    let share = alternative.share(levels, route);
                    if best.is_none_or(|best| rank(share) > rank(best)) {
                        best = Some(share);
                        route.drain(start..end);
                    } else {
                        route.truncate(end);
                    }
                }
                best.unwrap_or_default()
            }
        }
    }

    fn collect_names(&self, names: &mut Vec<usize>) {
        match self {
            Self::Name(name) => names.push(*name),
            Self::Optional => {}
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.collect_names(names));
            }
        }
    }
}

/// The pieces between the separators that lie outside all parentheses.
fn pieces(text: &str, separator: char) -> Vec<&str> {
    let mut depth = 0;
    let is_cut = |symbol: char| {
        depth += i32::from(symbol == '(') - i32::from(symbol == ')');
        symbol == separator && depth == 0
    };
    text.split(is_cut).collect()
}

/// A definition with single blanks, and only where they mean something.
fn tidied(definition: &str) -> Result<String, Fault> {
    let mut text = String::new();
    for word in definition.split_whitespace() {
        if !(text.is_empty()
            || text.ends_with(['(', ',', '+'])
            || word.starts_with([')', ',', '+']))
        {
            text.push(' ');
        }
        text.push_str(word);
    }
    let mut depth = 0_usize;
    for symbol in text.chars() {
        match symbol {
            '(' if depth == MAX_NESTING => return Err(Fault::TooDeep),
            '(' => depth += 1,
            ')' => depth = depth.checked_sub(1).ok_or(Fault::Parentheses)?,
            _ => {}
        }
    }
    match text.is_empty() {
        true => Err(Fault::Empty),
        false if depth > 0 => Err(Fault::Parentheses),
        false => Ok(text),
    }
}

struct Step {
    text: String,
    term: Term,
}

/// A pathway or a complex.
pub struct Module {
    pub id: String,
    pub name: String,
    pub class: String,
    steps: Vec<Step>,
    /// The number of `id` as a name, and of the other names that it needs.
    own_name: usize,
    needs: Vec<usize>,
}

/// How complete a module is in one genome or sample.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Assessment<'a> {
    /// From 0 to 1.
    pub completeness: f64,
    /// The number of steps that need a family, and the definitions of those that are not complete.
    pub steps: usize,
    pub missing_steps: Vec<&'a str>,
    /// The families and modules that the most complete alternatives need.
    pub found: Vec<&'a str>,
    pub missing: Vec<&'a str>,
}

/// Some modules, and the names of the families and modules in their definitions.
#[derive(Default)]
pub struct Modules {
    all: Vec<Module>,
    /// The places in `all` of the modules that can be assessed, each after those inside it.
    order: Vec<usize>,
    names: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Modules {
    /// Adds a module whose `id` is new. [`Self::link`] must follow the last.
    pub fn add(
        &mut self,
        id: &str,
        definition: &str,
        name: &str,
        class: &str,
    ) -> Result<(), Fault> {
        let (mut steps, mut needs) = (Vec::new(), Vec::new());
        for text in pieces(&tidied(definition)?, ' ') {
            let term = self.term(text)?;
            term.collect_names(&mut needs);
            steps.push(Step { text: text.into(), term });
        }
        if needs.is_empty() {
            return Err(Fault::Empty);
        }
        let own_name = self.number_anew(id);
        // Inside its own definition, the name of a module is that of a family.
        needs.retain(|&name| name != own_name);
        let [id, name, class] = [id, name, class].map(String::from);
        self.all.push(Module { id, name, class, steps, own_name, needs });
        Ok(())
    }

    fn number_anew(&mut self, name: &str) -> usize {
        *self.numbers.entry(name.into()).or_insert_with(|| {
            self.names.push(name.into());
            self.names.len() - 1
        })
    }

    fn term(&mut self, text: &str) -> Result<Term, Fault> {
        for separator in [',', ' ', '+'] {
            if let parts @ [_, _, ..] = &pieces(text, separator)[..] {
                let parts = parts.iter().map(|part| self.term(part)).collect::<Result<_, _>>()?;
                return Ok(if separator == ',' { Term::Any(parts) } else { Term::All(parts) });
            }
        }
        match pieces(text, '-')[..] {
            ["", "", ""] => Ok(Term::Optional),
            [""] => Err(Fault::MissingName),
            [name] if !name.contains(['(', ')']) => Ok(Term::Name(self.number_anew(name))),
            [group] => match group.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
                Some(inside) if tidied(inside) != Err(Fault::Parentheses) => self.term(inside),
                _ => Err(Fault::MissingOperator(group.into())),
            },
            [needed, ref optional @ ..] => {
                optional.iter().try_for_each(|part| self.term(part).map(drop))?;
                if needed.is_empty() { Ok(Term::Optional) } else { self.term(needed) }
            }
            [] => unreachable!("a text has at least one piece"),
        }
    }

    /// Finds the modules inside modules. Removes and returns those that are defined through
    /// themselves, or through more than [`MAX_NESTING`] others.
    pub fn link(&mut self) -> Vec<Module> {
        let mut is_open = vec![false; self.names.len()];
        self.all.iter().for_each(|module| is_open[module.own_name] = true);
        let mut ranks = HashMap::new();
        for _ in 0..MAX_NESTING {
            for module in &self.all {
                if is_open[module.own_name] && !module.needs.iter().any(|&name| is_open[name]) {
                    is_open[module.own_name] = false;
                    ranks.insert(module.own_name, ranks.len());
                }
            }
        }
        let circular = self.all.extract_if(.., |module| is_open[module.own_name]).collect();
        self.order = Vec::from_iter(0..self.all.len());
        self.order.sort_by_key(|&at| ranks[&self.all[at].own_name]);
        circular
    }

    /// The modules, in the order in which they were added.
    pub fn all(&self) -> &[Module] {
        &self.all
    }

    /// The numbers of the names by which the definitions speak of a family: its name, its accession,
    /// and these without a version or `.hmm`.
    pub fn names_of(&self, name: &str, accession: &str) -> Vec<usize> {
        let mut numbers = Vec::new();
        for text in [name, accession] {
            let is_ending = |end: &str| end == "hmm" || end.parse::<u32>().is_ok();
            let short = text.rsplit_once('.').filter(|(_, end)| is_ending(end));
            let forms = [Some(text), short.map(|(start, _)| start)].into_iter().flatten();
            numbers.extend(forms.filter_map(|form| self.numbers.get(form)));
        }
        numbers
    }

    /// The families that some module needs, each with the number of its name.
    pub fn families(&self) -> Vec<(usize, &str)> {
        let mut is_family = vec![false; self.names.len()];
        let mut needed = Vec::new();
        for module in self.order.iter().rev().map(|&at| &self.all[at]) {
            // The modules that it is inside of have come before it.
            is_family[module.own_name] = false;
            module.steps.iter().for_each(|step| step.term.collect_names(&mut needed));
            needed.drain(..).for_each(|name| is_family[name] = true);
        }
        let names = self.names.iter().map(String::as_str).enumerate();
        names.filter(|&(number, _)| is_family[number]).collect()
    }

    /// How complete each module is, given the numbers of the names of the families that are there.
    pub fn assess(&self, present: &[usize]) -> Vec<Assessment<'_>> {
        let mut levels = vec![0.0; self.names.len()];
        present.iter().for_each(|&name| levels[name] = 1.0);
        let mut assessments = vec![Assessment::default(); self.all.len()];
        for &at in &self.order {
            let (module, assessment, mut route) = (&self.all[at], &mut assessments[at], Vec::new());
            let shares = module.steps.iter().map(|step| {
                let share = step.term.share(&levels, &mut route);
                assessment.steps += usize::from(share.needed > 0.0);
                assessment
                    .missing_steps
                    .extend((share.found < share.needed).then_some(&*step.text));
                share
            });
            assessment.completeness = Share::mean(shares).completeness();
            route.sort_unstable_by_key(|&name| &self.names[name]);
            route.dedup();
            for name in route {
                let is_found = levels[name] == 1.0;
                let list = if is_found { &mut assessment.found } else { &mut assessment.missing };
                list.push(&self.names[name]);
            }
            levels[module.own_name] = assessment.completeness;
        }
        assessments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn modules(definitions: &[(&str, &str)]) -> Modules {
        let mut modules = Modules::default();
        definitions.iter().for_each(|(id, text)| modules.add(id, text, "", "").unwrap());
        assert!(modules.link().is_empty());
        modules
    }

    fn assess<'a>(modules: &'a Modules, present: &str) -> Assessment<'a> {
        let present =
            Vec::from_iter(present.split(' ').flat_map(|name| modules.names_of(name, "")));
        modules.assess(&present).remove(0)
    }

    #[test]
    fn each_operator_has_its_weight() {
        for (definition, present, percent) in [
            ("a b c d", "a", 25.0),
            ("(a,b) c", "b", 50.0),
            ("a+b c", "a c", 75.0),
            ("a+b-c-(d,e) f", "a b f", 100.0),
            ("a+b-c", "c", 0.0),
            ("a -b -- c", "a b", 50.0),
            ("(a b,c) d", "c d", 100.0),
            ("(a b,c) d", "a d", 75.0),
            ("a,b c", "a", 50.0),
            ("(a+b,c+d+e+f) g", "a c d e", 37.5),
            (" ( a , b )\tc + d ", "b c d", 100.0),
        ] {
            let modules = modules(&[("m", definition)]);
            assert_eq!(100.0 * assess(&modules, present).completeness, percent, "{definition}");
        }
    }

    #[test]
    fn what_is_missing_is_named_for_the_best_alternative() {
        let modules = modules(&[("outer", "(x,a+b) -- c inner"), ("inner", "d e")]);
        let expected = Assessment {
            completeness: 2.0 / 3.0,
            steps: 3,
            missing_steps: vec!["(x,a+b)", "inner"],
            found: vec!["a", "c"],
            missing: vec!["b", "inner"],
        };
        assert_eq!(assess(&modules, "a c d"), expected);
        let families = modules.families().into_iter().map(|(_, name)| name);
        assert_eq!(Vec::from_iter(families), ["x", "a", "b", "c", "d", "e"]);
    }

    #[test]
    fn faulty_and_circular_definitions_are_refused() {
        let mut modules = Modules::default();
        for (definition, fault) in [
            ("(a b", Fault::Parentheses),
            ("a)(b", Fault::Parentheses),
            ("a,,b", Fault::MissingName),
            ("a - b", Fault::MissingName),
            ("a ()", Fault::MissingName),
            ("(a)(b)", Fault::MissingOperator("(a)(b)".into())),
            ("-a --", Fault::Empty),
            (&"(".repeat(100_000), Fault::TooDeep),
        ] {
            assert_eq!(modules.add("m", definition, "", ""), Err(fault));
        }
        for (id, definition) in [("hen", "a egg"), ("egg", "hen"), ("a", "a")] {
            modules.add(id, definition, "", "").unwrap();
        }
        assert_eq!(Vec::from_iter(modules.link().into_iter().map(|it| it.id)), ["hen", "egg"]);
        assert_eq!(assess(&modules, "a").completeness, 1.0);
    }
}

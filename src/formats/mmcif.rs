//! PDBx/mmCIF: the protein chains of the first model, and what is known of the experiment.

use std::collections::{BTreeMap, HashMap};

use super::Reject;
use super::chains::{
    Deposition, NamedChain, Parents, check_chains, insertion_code, is_date, measure, point, prose,
};
use super::cif::{Item, Reader, Table, cells};
use super::format::{self, Format, Head};
use super::rows::number;
use crate::bio::structure::{Chain, Residue, ResidueName, polypeptide};

pub(crate) const FORMAT: Format =
    Format::new("mmCIF", "cif mmcif", begins, format::Reader::Structure(parse));

fn begins(head: &Head<'_>) -> bool {
    head.text.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"data_"))
        && head.lines().any(|line| line.trim_ascii().starts_with(b"_"))
}

/// The categories that are kept; all but these and the atoms are skipped unread.
const CATEGORIES: [&str; 14] = [
    "chem_comp",
    "database_PDB_rev",
    "em_3d_reconstruction",
    "entity",
    "entity_poly",
    "entity_poly_seq",
    "exptl",
    "pdbx_audit_revision_history",
    "pdbx_poly_seq_scheme",
    "pdbx_struct_mod_residue",
    "refine",
    "reflns",
    "struct",
    "struct_asym",
];

#[derive(Default)]
struct Tables<'a>([Table<'a>; CATEGORIES.len()]);

impl<'a> Tables<'a> {
    fn slot(&mut self, category: &[u8]) -> Option<&mut Table<'a>> {
        let is_it = |known: &&str| known.as_bytes().eq_ignore_ascii_case(category);
        Some(&mut self.0[CATEGORIES.iter().position(is_it)?])
    }

    fn rows<const N: usize>(
        &self,
        category: &str,
        tags: [&str; N],
    ) -> impl Iterator<Item = [&'a [u8]; N]> {
        let index = CATEGORIES.iter().position(|known| *known == category);
        self.0[index.expect("the category is kept")].rows(tags)
    }

    fn values(&self, category: &str, tag: &str) -> impl Iterator<Item = &'a [u8]> {
        self.rows(category, [tag]).map(|[value]| value).filter(|value| !value.is_empty())
    }
}

/// The residues that share their chain ids and their entity.
struct Run<'a> {
    author: &'a [u8],
    label: &'a [u8],
    entity: &'a [u8],
    residues: Vec<Residue>,
}

/// By number; of several residues at one place, the first.
type Monomers = BTreeMap<usize, ResidueName>;

/// What the file says of one kind of molecule.
#[derive(Default)]
struct Entity<'a> {
    is_ligand: bool,
    /// Where the file does not say so, the atoms may still show it.
    is_protein: bool,
    description: &'a [u8],
    /// One-letter codes, with modified residues as their parents.
    canonical: Vec<u8>,
}

fn parse(text: &[u8]) -> Result<Deposition, Reject> {
    let (mut reader, mut tables) = (Reader::new(text), Tables::default());
    let (mut runs, mut is_past_block, mut has_reflections) = (Vec::new(), false, false);
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Block if runs.is_empty() => tables = Tables::default(),
            // Refinement programs add blocks with the restraints of ligands.
            Item::Block => is_past_block = true,
            Item::Pair(category, tag, value) => {
                if let Some(table) = tables.slot(category).filter(|_| !is_past_block) {
                    table.push_pair(tag, value);
                }
            }
            Item::Loop(category, table) if category.eq_ignore_ascii_case(b"atom_site") => {
                if is_past_block {
                    let line = reader.fault("").line;
                    return Err(Reject { line, ..super::chains::second_structure() });
                }
                runs = read_atoms(&mut reader, &table)?;
            }
            Item::Loop(category, mut table) => {
                has_reflections |= category.eq_ignore_ascii_case(b"refln");
                match tables.slot(category).filter(|_| !is_past_block) {
                    Some(slot) => {
                        reader.read_rows(&mut table)?;
                        *slot = table;
                    }
                    None => reader.skip_rows()?,
                }
            }
        }
    }
    // A mirror of the PDB has files of structure factors too.
    if runs.is_empty() && !has_reflections {
        return Err(reader.fault("it has no atoms (_atom_site)"));
    }

    let first = |category, tag| tables.values(category, tag).find_map(measure);
    let dates = (tables.values("pdbx_audit_revision_history", "revision_date"))
        .chain(tables.values("database_PDB_rev", "date"));
    let methods: Vec<String> = tables.values("exptl", "method").map(prose).collect();
    Ok(Deposition {
        title: tables.values("struct", "title").next().map(prose).unwrap_or_default(),
        method: methods.join("; "),
        resolution: first("em_3d_reconstruction", "resolution")
            .or_else(|| first("refine", "ls_d_res_high"))
            .or_else(|| first("reflns", "d_resolution_high")),
        r_free: first("refine", "ls_R_factor_R_free"),
        released: dates.map(prose).filter(|date| is_date(date)).min(),
        chains: chains(runs, &tables)?,
    })
}

fn read_atoms<'a>(reader: &mut Reader<'a>, table: &Table<'a>) -> Result<Vec<Run<'a>>, Reject> {
    let either = |own: &str, other: &str| table.column(own).or(table.column(other));
    let chain_columns = [
        either("auth_asym_id", "label_asym_id"),
        table.column("label_asym_id"),
        table.column("label_entity_id"),
    ];
    let residue_columns = [
        table.column("label_seq_id"),
        either("auth_seq_id", "label_seq_id"),
        table.column("pdbx_PDB_ins_code"),
    ];
    let atom_columns = [
        table.column("pdbx_PDB_model_num"),
        table.column("group_PDB"),
        either("label_comp_id", "auth_comp_id"),
        either("label_atom_id", "auth_atom_id"),
    ];
    let point_columns = ["Cartn_x", "Cartn_y", "Cartn_z"].map(|tag| table.column(tag));
    let needed = [&point_columns[..], &atom_columns[2..], &residue_columns[1..2]];
    if needed.concat().contains(&None) {
        return Err(reader.fault("the atoms lack their coordinates, names or residue numbers"));
    }

    let (mut runs, mut places) = (Vec::<Run<'a>>::new(), HashMap::new());
    let (mut first_model, mut chain_now, mut residue_now, mut run) = (None, None, None, 0);
    let mut row = vec![&b""[..]; table.tags.len()];
    while reader.next_row(&mut row)? {
        let [model, group, name, atom] = cells(&row, atom_columns);
        if *first_model.get_or_insert(model) != model {
            continue;
        }
        let chain @ [author, label, entity] = cells(&row, chain_columns);
        if chain_now.replace(chain) != Some(chain) {
            run = *places.entry(chain).or_insert(runs.len());
            if run == runs.len() {
                runs.push(Run { author, label, entity, residues: Vec::new() });
            }
            residue_now = None;
        }
        let residues = &mut runs[run].residues;
        let key @ [place, author_number, code] = cells(&row, residue_columns);
        if residue_now.replace(key) != Some(key) {
            // Older files have the insertion code behind the number.
            let digits = author_number.iter().take_while(|it| !it.is_ascii_alphabetic()).count();
            let (digits, suffix) = author_number.split_at(digits);
            residues.push(Residue {
                name: ResidueName::new(name),
                number: number(digits).or(number(place)).unwrap_or(0),
                insertion_code: insertion_code(code).or(insertion_code(suffix)),
                place: number::<usize>(place).and_then(|place| place.checked_sub(1)),
                hetero: group == b"HETATM",
                backbone: [None; 4],
            });
        }
        if let Some(slot) = residues.last_mut().and_then(|residue| residue.vacancy(atom)) {
            let values = cells(&row, point_columns);
            if values.iter().all(|value| !value.is_empty()) {
                *slot =
                    Some(point(values).ok_or_else(|| reader.fault("a coordinate is no number"))?);
            }
        }
    }
    Ok(runs)
}

fn entities<'a>(tables: &Tables<'a>) -> HashMap<&'a [u8], Entity<'a>> {
    let mut entities = HashMap::<_, Entity<'a>>::new();
    for [id, kind, description] in tables.rows("entity", ["id", "type", "pdbx_description"]) {
        let entity = entities.entry(id).or_default();
        entity.description = description;
        entity.is_ligand = !kind.is_empty() && !kind.eq_ignore_ascii_case(b"polymer");
    }
    let tags = ["entity_id", "type", "pdbx_seq_one_letter_code_can"];
    for [id, kind, letters] in tables.rows("entity_poly", tags) {
        let (entity, kind) = (entities.entry(id).or_default(), kind.to_ascii_lowercase());
        entity.is_protein = kind.starts_with(b"polypeptide") || kind.ends_with(b"peptide");
        let letters = letters.iter().filter(|letter| letter.is_ascii_alphabetic());
        entity.canonical = letters.map(u8::to_ascii_uppercase).collect();
    }
    entities
}

/// The monomers of each entity or chain, from rows of its id, a number and a name.
fn monomers<'a>(rows: impl Iterator<Item = [&'a [u8]; 3]>) -> HashMap<&'a [u8], Monomers> {
    let mut all = HashMap::<_, Monomers>::new();
    for [id, place, name] in rows {
        if let Some(place) = number(place) {
            all.entry(id).or_default().entry(place).or_insert(ResidueName::new(name));
        }
    }
    all
}

impl Entity<'_> {
    /// A letter for each monomer. The canonical code has several for a chromophore, and then
    /// cannot be used.
    fn sequence(&self, monomers: Option<&Monomers>, parents: &Parents) -> Vec<u8> {
        let mut letters = self.canonical.clone();
        let Some(monomers) = monomers else { return letters };
        if letters.len() != monomers.len() {
            letters = vec![b'X'; monomers.len()];
        }
        for (letter, &name) in letters.iter_mut().zip(monomers.values()) {
            match parents.letter(name) {
                b'X' => {}
                known => *letter = known,
            }
        }
        letters
    }
}

fn chains<'a>(runs: Vec<Run<'a>>, tables: &Tables<'a>) -> Result<Vec<NamedChain>, Reject> {
    let mut parents = Parents::default();
    let modified = tables.rows("pdbx_struct_mod_residue", ["label_comp_id", "parent_comp_id"]);
    let components = tables.rows("chem_comp", ["id", "mon_nstd_parent_comp_id"]);
    modified.chain(components).for_each(|[name, parent]| parents.add(name, parent));
    let entities = entities(tables);
    let by_entity = monomers(tables.rows("entity_poly_seq", ["entity_id", "num", "mon_id"]));
    let scheme = tables.rows("pdbx_poly_seq_scheme", ["asym_id", "seq_id", "mon_id"]);
    let by_label = monomers(scheme.take_while(|_| by_entity.is_empty()));
    let entity_of: HashMap<_, _> =
        tables.rows("struct_asym", ["id", "entity_id"]).map(|[label, id]| (label, id)).collect();

    // Where no sequence is declared, all that shares an author's id is one chain.
    let (mut found, mut undeclared) = (Vec::<(Run<'a>, Vec<u8>, String)>::new(), HashMap::new());
    let (unknown, mut bytes) = (Entity::default(), 0);
    for mut run in runs {
        let id = Some(&run.entity).filter(|id| !id.is_empty()).or(entity_of.get(run.label));
        let entity = id.and_then(|id| entities.get(id)).unwrap_or(&unknown);
        if entity.is_ligand {
            continue;
        }
        let monomers = id.and_then(|id| by_entity.get(id)).or(by_label.get(run.label));
        let has_amino_acid = |all: &Monomers| all.values().any(|name| name.letter().is_some());
        let is_protein = entity.is_protein || monomers.is_some_and(has_amino_acid);
        run.residues = polypeptide(run.residues, |r| is_protein && r.place.is_some());
        if run.residues.is_empty() {
            continue;
        }
        let sequence = entity.sequence(monomers, &parents);
        bytes += sequence.len().max(entity.canonical.len()) + entity.description.len();
        check_chains(bytes)?;
        let index = match sequence.is_empty() {
            true => *undeclared.entry(run.author).or_insert(found.len()),
            false => found.len(),
        };
        match found.get_mut(index) {
            Some((earlier, ..)) => earlier.residues.append(&mut run.residues),
            None => found.push((run, sequence, prose(entity.description))),
        }
    }
    let named = |(run, sequence, description): (Run<'a>, _, _)| NamedChain {
        author: prose(run.author),
        label: prose(run.label),
        description,
        chain: Chain::new(sequence, run.residues, |name| parents.letter(name)),
    };
    Ok(found.into_iter().map(named).collect())
}

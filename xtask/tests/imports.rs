//! No file of a crate imports, by any route, a file that imports it.
//!
//! A name that is re-exported counts as an import of the file that defines it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module or an item, from the crate's root.
type ItemPath = Vec<String>;

#[derive(Default)]
struct Module {
    imports: Vec<ItemPath>,
    reexports: Vec<ItemPath>,
}

type Crate = BTreeMap<ItemPath, Module>;

/// Words, `::` and single signs, without comments or unit tests.
fn tokens(source: &str) -> Vec<String> {
    let mut tokens = Vec::new();
    for line in source.lines().take_while(|line| *line != "#[cfg(test)]") {
        let mut code = line.split("//").next().unwrap().trim();
        while let Some(first) = code.chars().next() {
            let word = code.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(code.len());
            let length = if code.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
            tokens.push(code[..length].to_owned());
            code = code[length..].trim_start();
        }
    }
    tokens
}

/// Adds the paths in `a::{b, c::d}` to `found`, and returns the tokens after it.
fn expand<'a>(
    mut tokens: &'a [String],
    mut path: ItemPath,
    found: &mut Vec<ItemPath>,
) -> &'a [String] {
    while tokens[0] != "{" {
        match tokens[0].as_str() {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" => {}
            name => path.push(name.to_owned()),
        }
        if tokens[1] != "::" {
            found.push(path);
            return &tokens[1..];
        }
        tokens = &tokens[2..];
    }
    while tokens[0] != "}" && tokens[1] != "}" {
        tokens = expand(&tokens[1..], path.clone(), found);
        while tokens[0] != "," && tokens[0] != "}" {
            tokens = &tokens[1..];
        }
    }
    &tokens[if tokens[0] == "}" { 1 } else { 2 }..]
}

fn parse(source: &str, name: &ItemPath) -> Module {
    let tokens = tokens(source);
    let mut roots = vec!["crate", "super", "self"];
    roots.extend(tokens.windows(2).filter(|pair| pair[0] == "mod").map(|pair| pair[1].as_str()));
    let mut module = Module::default();
    let mut at = 0;
    while at + 1 < tokens.len() {
        let continues_a_path = at > 0 && tokens[at - 1] == "::";
        if continues_a_path || tokens[at + 1] != "::" || !roots.contains(&tokens[at].as_str()) {
            at += 1;
            continue;
        }
        let mut found = Vec::new();
        let rest = expand(&tokens[at..], name.clone(), &mut found);
        if at > 0 && tokens[at - 1] == "use" {
            module.reexports.extend(found.clone());
        }
        module.imports.extend(found);
        at = tokens.len() - rest.len();
    }
    module
}

fn read_folder(folder: &Path, parent: &ItemPath, modules: &mut Crate) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let mut name = parent.clone();
        if !["lib", "main", "mod"].contains(&stem) {
            name.push(stem.to_owned());
        }
        if path.is_dir() {
            read_folder(&path, &name, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let module = parse(&fs::read_to_string(&path).unwrap(), &name);
            modules.insert(name, module);
        }
    }
}

/// The module that defines `path`. `None` for an exported macro, which any file may define.
fn home(modules: &Crate, path: &[String]) -> Option<ItemPath> {
    let depth = (0..=path.len()).rev().find(|&depth| modules.contains_key(&path[..depth]))?;
    let module = &path[..depth];
    let Some(item) = path.get(depth) else { return Some(module.to_vec()) };
    match modules[module].reexports.iter().find(|source| source.last() == Some(item)) {
        Some(source) if source[..] != path[..=depth] => home(modules, source),
        _ if depth == 0 && item.starts_with("vectorise") => None,
        _ => Some(module.to_vec()),
    }
}

/// The files that lie on a circle, each with the imports that lead back to it.
fn circles(modules: &Crate) -> Vec<String> {
    let imports_of = |name: &ItemPath| -> BTreeSet<ItemPath> {
        let homes = modules[name].imports.iter().filter_map(|path| home(modules, path));
        homes.filter(|home| home != name).collect()
    };
    let reaches = |from: &ItemPath, to: &ItemPath| {
        let mut seen = BTreeSet::new();
        let mut pending = vec![from.clone()];
        while let Some(name) = pending.pop() {
            if seen.insert(name.clone()) {
                pending.extend(imports_of(&name));
            }
        }
        seen.contains(to)
    };
    let mut found = Vec::new();
    for name in modules.keys() {
        for import in imports_of(name).iter().filter(|import| reaches(import, name)) {
            found.push(format!("{} -> {}", name.join("::"), import.join("::")));
        }
    }
    found
}

#[test]
fn no_crate_has_a_circle_of_imports() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let published = fs::read_dir(root.join("crates")).unwrap().map(|entry| entry.unwrap().path());
    let mut faults = String::new();
    for folder in published.chain([root.join("xtask"), root.join("benches")]) {
        let mut modules = Crate::new();
        read_folder(&folder.join("src"), &Vec::new(), &mut modules);
        for circle in circles(&modules) {
            faults += &format!("{}: {circle}\n", folder.display());
        }
    }
    assert!(faults.is_empty(), "these imports lie on circles:\n{faults}");
}

#[test]
fn a_circle_is_found_through_a_reexport() {
    let circles_with = |second: &str| {
        let files = [
            (vec![], "mod a; mod b; pub use a::{First, Other}; pub use b::Second;"),
            (vec!["a".to_owned()], "use crate::{b::{self, Second}};"),
            (vec!["b".to_owned()], second),
        ];
        circles(&files.iter().map(|(name, text)| (name.clone(), parse(text, name))).collect())
    };
    assert_eq!(circles_with("fn f(_: crate::Other) {}"), ["a -> b", "b -> a"]);
    assert!(circles_with("// crate::Other\nfn f() {}").is_empty());
}

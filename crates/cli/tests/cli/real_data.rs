//! Real series, and files as agencies write them. These need the folder in `CORPUSCLE_DATA`.

use crate::sandbox::*;

fn fetch(sandbox: &Sandbox, name: &str) -> String {
    let folder = std::env::var("CORPUSCLE_DATA").expect("CORPUSCLE_DATA names the data folder");
    std::fs::copy(std::path::Path::new(&folder).join(name), sandbox.path("export.csv")).unwrap();
    sandbox.read("export.csv")
}

#[test]
#[ignore = "needs CORPUSCLE_DATA"]
fn exports_give_the_clean_files_result() {
    let sandbox = Sandbox::new();
    for (name, delimiter, options) in
        [("fred", ',', ""), ("bundesbank", ';', ""), ("r_write_csv", ',', "--column ozone")]
    {
        let export = fetch(&sandbox, &format!("exports/{name}.csv"));
        let is_row =
            |line: &&str| line.trim_start_matches('"').starts_with(|c: char| c.is_ascii_digit());
        let clean = |line: &str| {
            let value = line.split(delimiter).nth(1).unwrap().replace(',', ".");
            value.parse::<f64>().map_or("NA\n".into(), |value| format!("{value}\n"))
        };
        sandbox.write("clean.csv", export.lines().filter(is_row).map(clean).collect::<String>());
        let filter =
            |file: &str| sandbox.json(&format!("filter local-level --method kalman {file}"));
        let found = filter(&format!("export.csv {options}"));
        let wanted = filter("clean.csv");
        for field in ["steps", "missing", "log_likelihood"] {
            assert_eq!(found[field], wanted[field], "{name}");
        }
    }
}

#[test]
#[ignore = "needs CORPUSCLE_DATA"]
fn iterated_filtering_leaves_the_courses_start() {
    let sandbox = Sandbox::new();
    fetch(&sandbox, "consett.csv");
    std::fs::copy(root().join("models/consett.ssm"), sandbox.path("consett.ssm")).unwrap();
    let fit =
        sandbox.json("fit consett.ssm export.csv --method if2 --set beta=15,rho=0.5,eta=0.06");
    let error = fit["log_likelihood_standard_error"].as_f64().unwrap();
    assert!(error < 0.2, "{fit}");
    near(&fit["log_likelihood"], -104.3, 0.5 + 4.0 * error);
}

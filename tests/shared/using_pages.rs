//! Both pages as people use them: with the keyboard, Back and Forward, saved lists, on a phone and
//! on paper.

use serde_json::{Value, json};

use crate::browser::Browser;
use crate::hits::Hits;
use crate::reports::{HOSTILE, example, write_genes};
use crate::support::{Sandbox, proteins};

/// Names that a table must guard, and some that it must not.
const ODD_NAMES: [&str; 9] = ["#1", "'#2", "-3.5", "-4x", "@5", "\"6", "'=7", "'tis", "+"];

/// `out/report.html` of the samples `hostile`, `genes` and `dark`, and `hits.html` with `hits.tsv`.
fn both_pages() -> Sandbox {
    let sandbox = example();
    write_genes(&sandbox);
    let odd = ODD_NAMES.map(|name| format!(">{name} {name}\nMKQLEDKVEELLSKNYHLENEVARLKKLVGER\n"));
    sandbox.write("dark.fa", proteins(30, 80) + &odd.concat());
    sandbox.run("annotate hostile.fa genes.fa genes.gff dark.fa -d db -o out").exits(0);
    for output in ["hits.html", "hits.tsv"] {
        sandbox.run(&format!("search hostile.fa -d db --evalue 0.01 -o {output}")).exits(0);
    }
    sandbox
}

const FOCUSED: &str =
    "return document.activeElement.ariaLabel ?? document.activeElement.textContent;";
const PROTEINS: &str = "#proteins .row td:first-child";

/// Presses keys on the focused row, and asserts that the page leaves them to the browser.
fn assert_keys_work(browser: &mut Browser<'_>) {
    browser.run("getSelection().selectAllChildren(document.activeElement); document.oncopy = () => (window.copied = true);");
    browser.press("Ctrl+c");
    assert_eq!(browser.run("return window.copied;"), true);
    browser.run("scrollTo(0, 0);");
    browser.press("PageDown");
    let scrolled = "for (let frame = 0; frame < 600 && !scrollY; frame++) await new Promise(requestAnimationFrame);";
    assert_eq!(browser.run(&format!("{scrolled} return scrollY > 0;")), true);
}

#[test]
fn the_keyboard_alone_works_both_pages() {
    let sandbox = both_pages();
    let mut browser = Browser::new(&sandbox);
    browser.open("out/report.html");
    browser.tab_to("#families .row button", "RRM_1");
    assert_keys_work(&mut browser);
    browser.press("Enter");
    assert_eq!(browser.texts(PROTEINS), ["SNRPA_DROME"]);

    // The filter that this has left is named, and can be removed.
    browser.tab_to("#proteins input", "");
    browser.write("7less");
    assert_eq!(
        browser.texts("#proteins .empty p")[..2],
        [
            "No protein in this page matches “Family: RRM_1” and “Search: 7less”.",
            "Show 1 protein without “Family: RRM_1”"
        ]
    );
    browser.tab_to("#proteins .empty button", "RRM_1");
    browser.press("Enter");
    browser.tab_to("#proteins .row button", "7LESS_DROME");
    browser.press(" ");
    assert_eq!(browser.run("return document.activeElement.ariaExpanded;"), "true");
    let titles = browser.texts(".detail th").join(",");
    assert!(titles.contains("Domain E-value,Protein E-value"), "{titles}");
    assert!(
        browser.texts(".detail .hint").concat().contains("can differ even if there is only one")
    );

    browser.tab_to("#maps .gene", "");
    let gene = browser.run(FOCUSED);
    assert_eq!(browser.run("return texts('.tooltip:not([hidden]) b');"), json!([gene]));
    browser.press("Escape");
    assert_eq!(browser.texts(".tooltip[hidden] b").len(), 1);
    browser.press("Enter");
    assert_eq!(browser.run("return texts('.row.open button:focus');"), json!([gene]));

    browser.open("hits.html");
    browser.tab_to("#queries .row button", "7LESS_DROME");
    assert_keys_work(&mut browser);
    browser.press("Enter");
    browser.tab_to(".bar", "Pkinase");
    browser.press("ArrowRight");
    browser.press("Enter");
    let heading = browser.texts("article:focus h3").concat();
    assert!(heading.contains(" 2. fn3 "), "{heading}");
}

/// All that says which view a page shows.
fn view(browser: &mut Browser<'_>) -> Value {
    browser.run(
        "return [document.title, texts('h2, .tile b, .chip, .row, .pager span, .detail h3, .hit h3'),
            all('select, input[type=search]').map((control) => control.value)];",
    )
}

/// Goes Back through some views to the first, Forward to the last, and opens that as a link.
fn assert_restored(browser: &mut Browser<'_>, views: &[Value]) {
    assert!(views.windows(2).all(|pair| pair[0] != pair[1]));
    for earlier in views.iter().rev().skip(1) {
        browser.travel(-1);
        assert_eq!(&view(browser), earlier);
    }
    for later in &views[1..] {
        browser.travel(1);
        assert_eq!(&view(browser), later);
    }
    let address = browser.run("return location.href;");
    browser.follow(address.as_str().unwrap());
    assert_eq!(Some(&view(browser)), views.last());
}

#[test]
fn back_forward_and_a_link_restore_the_view() {
    let sandbox = both_pages();
    let mut browser = Browser::new(&sandbox);
    browser.open("out/report.html");
    let mut views = vec![view(&mut browser)];
    browser.tab_to("header select", "");
    browser.press("ArrowDown");
    assert_eq!(
        browser.texts("h1, #families h2"),
        ["Annotation report: hostile", "Families in hostile"]
    );
    views.push(view(&mut browser));
    for steps in [
        "click('#samples .row', 'dark');",
        "click('#proteins th button', 'Protein');",
        "click('#proteins .pager button', 'Next');",
        "click('#samples .row', 'genes');",
        "click('#families .row');",
        "click('#maps .gene');",
    ] {
        browser.run(steps);
        views.push(view(&mut browser));
    }
    assert_restored(&mut browser, &views);

    // What an address says is looked up, or else it is text.
    let attack = "%3Cimg%20src=x%3E";
    let keys = [
        "at",
        "sample",
        "bin",
        "proteins.sort",
        "proteins.page",
        "proteins.open",
        "proteins.kind",
        "proteins.family",
    ];
    browser
        .open(&format!("out/report.html#{}", keys.map(|key| format!("{key}={attack}")).join("&")));
    assert_eq!(view(&mut browser), views[0]);
    browser.open(&format!("out/report.html#proteins.search={attack}&families.page=-1e9&%"));
    assert_eq!(browser.texts(".chip, img"), ["Search: <img src=x>"]);

    browser.open("hits.html");
    let mut views = vec![view(&mut browser)];
    for steps in ["click('#queries .row', '7LESS');", "click('#hits th button', 'Target');"] {
        browser.run(steps);
        views.push(view(&mut browser));
    }
    browser.tab_to("#hits input", "");
    browser.write("kinase");
    views.push(view(&mut browser));
    assert_restored(&mut browser, &views);
}

/// The table that a section's button saves.
fn saved(browser: &mut Browser<'_>, section: &str) -> String {
    browser.run(&format!("find('#{section} .save').focus();"));
    browser.download()
}

/// The cells of some columns, in sorted rows.
fn cells(table: &Hits<'_>, columns: &[&str]) -> Vec<String> {
    let columns = Vec::from_iter(columns.iter().map(|name| table.column(name)));
    let row = |row| Vec::from_iter(columns.iter().map(|cells| cells[row])).join("\t");
    let mut rows = Vec::from_iter((0..columns[0].len()).map(row));
    rows.sort();
    rows
}

#[test]
fn saved_lists_have_the_cells_of_the_tables() {
    let sandbox = both_pages();
    let mut browser = Browser::new(&sandbox);
    let [proteins, counts, hits] =
        ["out/proteins.tsv", "out/counts.tsv", "hits.tsv"].map(|name| sandbox.read(name));
    let [proteins, counts, hits] = [&proteins, &counts, &hits].map(|text| Hits::new(text));

    browser.open("out/report.html");
    let text = saved(&mut browser, "proteins");
    let columns = "query sample length contig start end strand architecture best_target \
        best_description evalue query_description gene locus_tag protein_id product ec go";
    let columns = Vec::from_iter(columns.split(' '));
    assert_eq!(cells(&Hits::new(&text), &columns), cells(&proteins, &columns));
    assert!(text.contains(&format!("\n'{HOSTILE}\t")) && text.contains("\n'#1\t"));

    browser.open("out/report.html#sample=dark&proteins.page=2&compare.measure=proteins");
    let text = saved(&mut browser, "proteins");
    assert_eq!(
        cells(&Hits::new(&text), &columns),
        cells(&proteins.with("sample", "dark"), &columns)
    );
    let text = saved(&mut browser, "compare");
    let columns = ["target", "database", "description", "hostile", "genes", "dark"];
    assert_eq!(cells(&Hits::new(&text), &columns), cells(&counts, &columns));

    browser.open("out/report.html#compare.columns=gen+host&compare.search=rrm");
    assert_eq!(browser.texts(".heat thead th, .heat tbody td"), ["hostile", "genes", "333", "0"]);

    browser.open("hits.html#query=7LESS_DROME&hits.search=fibronectin");
    let text = saved(&mut browser, "hits");
    let columns = Vec::from_iter(text.lines().next().unwrap().split('\t'));
    let expected = hits.with("query", "7LESS_DROME").with("target", "fn3");
    assert_eq!(cells(&Hits::new(&text), &columns), cells(&expected, &columns));
}

/// The numbers that are cut or lie outside the window, after the number of those that were checked.
const CUT_NUMBERS: &str = "
    const numbers = all('td.number, .tile b, .pager span').filter((cell) => cell.checkVisibility() && cell.textContent);
    const edge = document.documentElement.clientWidth;
    const isCut = (cell) => {
        const range = new Range();
        range.selectNodeContents(cell);
        const [text, box] = [range, cell].map((one) => one.getBoundingClientRect());
        return text.left < Math.max(box.left, 0) - 1 || text.right > Math.min(box.right, edge) + 1;
    };
    const hidden = all('td.number').filter((cell) => cell.textContent && !cell.checkVisibility());
    return [numbers.length > 20, [...numbers.filter(isCut), ...hidden].map((cell) => cell.textContent),
        document.documentElement.scrollWidth <= edge];";

#[test]
fn no_width_cuts_a_number_and_paper_names_the_view() {
    let sandbox = both_pages();
    let mut browser = Browser::new(&sandbox);
    for page in ["out/report.html#proteins.open=7LESS_DROME", "hits.html#query=7LESS_DROME"] {
        browser.open(page);
        for width in [390, 700, 920, 1360] {
            browser.resize(width);
            assert_eq!(browser.run(CUT_NUMBERS), json!([true, [], true]), "{page} at {width}");
        }
    }
    browser.open("out/report.html#sample=genes&proteins.search=whole");
    browser.resize(720);
    browser.call("Emulation.setEmulatedMedia", json!({ "media": "print" }));
    let printed = browser.run("return document.body.innerText;");
    for text in ["Annotation report: genes", "Proteins in genes", "Search: whole"] {
        assert!(printed.as_str().unwrap().contains(text), "{text}");
    }
    assert_eq!(browser.run(CUT_NUMBERS), json!([true, [], true]));
}

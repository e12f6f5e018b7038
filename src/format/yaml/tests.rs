use proptest::prelude::*;
use serde_json::json;

use super::*;

fn read(text: &str) -> Result<Value> {
    parse(&TextFile::new("a.yaml", text))
}

#[test]
fn collections_in_both_styles() {
    let text = "# note\n---\na:\n- 1.10 # why\n- b: true\n  c: [x, 'y''z', \
                {u: http://h.example/#f, v: }]\n-\n  - ~\n\
                '@s/p@1(q@2)': {}\nr@file:../x: \"\\u00e9\\n\"\n\
                ? long\n: k: v\ntabs:\n\t- one\n\t- two\n";
    let flow = json!(["x", "y'z", { "u": "http://h.example/#f", "v": null }]);
    let expected = json!({
        "a": ["1.10", { "b": true, "c": flow }, [null]],
        "@s/p@1(q@2)": {},
        "r@file:../x": "é\n",
        "long": { "k": "v" },
        "tabs": ["one", "two"],
    });
    assert_eq!(read(text).unwrap(), expected);
    assert_eq!(read(&text.replace('\n', "\r\n")).unwrap(), expected);
}

#[test]
fn scalars_over_several_lines() {
    let text = "a: |\n  x\n\n   y\nb: >-\n  x\n  y\n\n  z\nc: x\n  y\nd: 'x\n  y'\ne: |+\n x\n\n";
    assert_eq!(
        read(text).unwrap(),
        json!({ "a": "x\n\n y\n", "b": "x y\nz", "c": "x y", "d": "x y", "e": "x\n\n" })
    );
}

#[test]
fn anchors_merge_keys_and_documents() {
    let value = read("a: &v ^1.0\nb: &m\n  x: *v\n  y: 1\nc:\n  <<: *m\n  y: 2\n").unwrap();
    assert_eq!(value["c"], json!({ "x": "^1.0", "y": "2" }));
    let two = TextFile::new("a.yaml", "---\na: 1\n---\nb: 2\n...\n");
    assert_eq!(documents(&two).unwrap(), [json!({ "a": "1" }), json!({ "b": "2" })]);
    assert_eq!(parse(&two).unwrap_err().notes, ["at a.yaml:3"]);
}

#[test]
fn faults_are_refused_with_their_line() {
    let second_lines = [
        "a: 2",
        "b: *",
        "b: !tag x",
        "b: 'open",
        "b: [1",
        "  b: 2",
        "b: c: d",
        "b: >=1",
        "- x",
        "b",
        "b: \"x\" y",
    ];
    for line in second_lines {
        assert_eq!(read(&format!("a: 1\n{line}\n")).unwrap_err().notes, ["at a.yaml:2"], "{line}");
    }
    assert_eq!(read("a:\n b: 1\n\tc: 2\n").unwrap_err().notes, ["at a.yaml:3"]);
}

#[test]
fn nesting_and_aliases_are_limited() {
    let nested = |depth: usize| read(&format!("{}{}", "[".repeat(depth), "]".repeat(depth)));
    assert!(nested(NESTING).is_ok());
    assert!(nested(NESTING + 1).unwrap_err().message.contains("128 levels"));
    assert!(read(&"- ".repeat(100_000)).unwrap_err().message.contains("128 levels"));
    let doubling: String =
        (1..60).map(|n| format!("k{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)).collect();
    assert!(
        read(&format!("k0: &a0 x\n{doubling}")).unwrap_err().message.contains("repeat too much")
    );
}

fn block(value: &Value, indent: usize) -> String {
    let line =
        |head: String, value| format!("\n{}{head}{}", " ".repeat(indent), block(value, indent + 2));
    match value {
        Value::Array(items) if !items.is_empty() => {
            items.iter().map(|item| line("-".into(), item)).collect()
        }
        Value::Object(fields) if !fields.is_empty() => fields
            .iter()
            .map(|(key, value)| line(format!("'{}':", key.replace('\'', "''")), value))
            .collect(),
        _ => format!(" {value} # note"),
    }
}

fn values() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        ".{0,8}".prop_map(Value::from)
    ];
    leaf.prop_recursive(4, 24, 4, |inner| {
        let fields = prop::collection::btree_map("[a-c@:#' é-]{0,5}", inner.clone(), 0..4);
        prop_oneof![
            prop::collection::vec(inner, 0..4).prop_map(Value::from),
            fields.prop_map(Value::from_iter)
        ]
    })
}

proptest! {
    #![proptest_config(crate::seeded(2048))]

    #[test]
    fn values_come_back_from_both_styles(value in values()) {
        prop_assert_eq!(&read(&block(&value, 0)).unwrap(), &value);
        prop_assert_eq!(&read(&format!("{value:#}")).unwrap(), &value);
    }

    #[test]
    fn any_text_is_read_or_refused_with_its_line(
        text in "([aué1:,?&*|>#'\"\\\\\\[\\]{}%\t\n -]|: |- |\n |---){0,24}",
    ) {
        if let Err(error) = read(&text) {
            prop_assert!(error.notes[0].starts_with("at a.yaml:"));
        }
    }
}

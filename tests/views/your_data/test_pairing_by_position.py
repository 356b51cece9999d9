def test_names_in_one_file_alone_are_a_question(upload, planted, control):
    y = planted[["a"]].rename(columns={"a": "y"})
    y.insert(0, "sample", [f"s{k}" for k in range(len(y))])
    app = upload(planted[["trend", "driver"]], accept=False)
    app = upload(y, app, "y.csv", box="If the response is in", accept=False)
    assert "share no names" in app.error[0].value
    control(app, "Pair the samples by position").check().run()
    assert not app.error
    assert app.subheader

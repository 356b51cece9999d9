"""A second file, on both pages that take one."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from benchmarks import live_app


def give(page, box, path):
    uploader = page.get_by_test_id("stFileUploader").filter(has_text=box)
    uploader.locator("input[type=file]").set_input_files(path)
    expect(page.get_by_test_id("stMain")).to_contain_text(path.name)
    live_app.settle(page)


def test_a_scan_matches_its_samples_by_name_or_asks(visit, tmp_path):
    rng = np.random.default_rng(0)
    mice = pd.Index(np.arange(90) + 1, name="mouse")
    sheet = pd.DataFrame({"diet": np.resize([1, 2, 3], 90)}, mice)
    genes = pd.DataFrame(rng.normal(size=(90, 20)), mice).add_prefix("g")
    genes.loc[sheet.diet == 2, ["g0", "g1"]] *= 8
    sheet.to_csv(tmp_path / "sheet.csv")
    genes.sample(80, random_state=0).to_csv(tmp_path / "shuffled.csv")
    genes.to_csv(tmp_path / "unnamed.csv", index=False)

    page = visit("/many")
    main = page.get_by_test_id("stMain")
    give(page, "Covariates", tmp_path / "sheet.csv")
    give(page, "Responses", tmp_path / "shuffled.csv")
    expect(main).to_contain_text("Left out 10 samples")
    page.get_by_role("button", name='Take "diet" as a factor').click()
    expect(main).to_contain_text("uneven in 2 of 20 responses")
    expect(main).not_to_contain_text("were taken as amounts")

    page.get_by_role("button", name="Change").last.click()
    give(page, "Responses", tmp_path / "unnamed.csv")
    expect(main).to_contain_text("share no names of samples")
    page.get_by_text("Pair the samples by position", exact=True).click()
    expect(main).to_contain_text("uneven in 2 of 20 responses")
    expect(main).to_contain_text("paired in the order given")


def test_new_rows_come_from_the_other_sheet(visit, planted, tmp_path):
    book = tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        planted.to_excel(writer, sheet_name="fit", index=False)
        (planted[:3] / 2).to_excel(writer, sheet_name="later", index=False)

    page = visit("/your_data?resamples=99")
    main = page.get_by_test_id("stMain")
    give(page, "Upload a data file", book)
    page.get_by_role("button", name='Use "y"').click()
    page.get_by_role("tab", name="Predict new rows").click()
    give(page, "Upload new rows", book)
    expect(main).to_contain_text("book.xlsx, later: 90% prediction intervals")
    expect(main).to_contain_text("for 3 new rows")

    page.get_by_text("Preview and reading options: book.xlsx").click()
    live_app.open_menu(page.get_by_role("combobox", name="Sheet or array").last)
    page.get_by_role("option", name="fit").click()
    expect(main).to_contain_text("These are the rows of the fit")

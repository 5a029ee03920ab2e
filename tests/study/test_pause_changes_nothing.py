import asktell as at


def test_a_study_that_is_asked_while_paused_goes_on_as_its_unpaused_twin(tmp_path):
    twin = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", seed=1, start={"x": 0.9})
    study = at.Study.create(tmp_path, twin)
    for search in (twin, study):
        search.release(search.ask(1))
        search.update(space=at.Space({"x": at.Real(0, 0.5)}))  # the next real ask would withdraw the released trial

    study.pause()
    assert not study.ask(1)
    study.resume()

    for search in (twin, study):
        search.tell(0, 1.0)
    assert study.to_json() == twin.to_json()

from tests.data.files import in_a_folder_of_its_own, write  # noqa: F401

"""Keep Streamlit from asking an outside service for this machine's public address."""

from streamlit import net_util


def forbid_address_lookup() -> None:
    """No setting turns the look-up off, and a page of another origin could set it off."""
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]

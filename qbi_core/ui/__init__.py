"""The Streamlit shell, shared state and widgets."""

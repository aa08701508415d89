import streamlit as st

st.title("Wafer")

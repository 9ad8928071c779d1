- name: Check that the inventory is filled in
  ansible.builtin.assert:
    that:
      - inventory_hostname in lemnet_roles
      - hostvars[inventory_hostname].ansible_host | default('', true) | length > 0
    fail_msg: >-
      inventory.yml: {{ inventory_hostname }}: keep the generated name,
      and set ansible_host to the name or address of its machine
    quiet: true
